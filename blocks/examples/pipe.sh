#!/bin/sh
# cu8 samples on standard input -> canceller -> rtl_433, as they arrive.
#   rtl_sdr -f 433.92M -s 250k - | ./pipe.sh 433.95M:433.96M
set -eu
interferer=${1:-433.95M:433.96M}

streamcs replay - --format cu8 -s 250k -f 433.92M --cancel "$interferer" --keep all \
    -o - --output-format cu8 --gain-out auto |
    rtl_433 -c 0 -F json -s 250k -r cu8:-
