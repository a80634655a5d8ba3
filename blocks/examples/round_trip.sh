#!/bin/sh
# GNU Radio -> streamcs -> GNU Radio. The flowgraph sends a weak tone beside a strong one, and
# stores a second of what comes back, without the strong one, as cleaned.cf32 in this folder.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
to=${1:-127.0.0.1:5561}
from=${2:-127.0.0.1:5560}

GRC_BLOCKS_PATH="$here/../grc" grcc -o . "$here/round_trip.grc"
# GNU Radio's own Python, which a virtual environment hides.
python=$(sed -n '1s/^#! *//p' "$(command -v grcc)")
$python round_trip.py --to-streamcs "tcp://$to" --from-streamcs "tcp://$from" &
flowgraph=$!
trap 'kill $flowgraph; wait $flowgraph' EXIT

streamcs replay "gnuradio://$to" -n 250k --cancel 433.875M:433.885M \
    --gnuradio "tcp://$from" --wait-for 1 --no-publish

# The flowgraph has no end of its own: wait until it has stored the last samples.
tries=300
while [ "$(wc -c < cleaned.cf32)" -lt 2000000 ] && [ $((tries -= 1)) -gt 0 ]; do sleep 0.1; done
