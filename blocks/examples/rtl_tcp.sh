#!/bin/sh
# cu8 samples on standard input -> canceller -> rtl_tcp server -> rtl_433 as its client.
#   rtl_sdr -f 433.92M -s 250k - | ./rtl_tcp.sh 433.95M:433.96M
set -eu
interferer=${1:-433.95M:433.96M}
address=${2:-127.0.0.1:1234}

decode() {
    # rtl_433 gives up at once if nothing listens yet, so wait for the server to say that it does.
    while read -r line; do
        echo "$line" >&2
        case $line in *"serving rtl_tcp"*) rtl_433 -c 0 -F json -d "rtl_tcp:$address" & ;; esac
    done
    wait
}

streamcs replay - --format cu8 -s 250k -f 433.92M --cancel "$interferer" --keep all \
    --rtl-tcp "$address" --wait-for 1 --no-publish 2>&1 | decode
