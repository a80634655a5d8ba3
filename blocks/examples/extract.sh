#!/bin/sh
# cu8 samples on standard input -> one range, shifted and decimated -> rtl_433.
#   rtl_sdr -f 433.92M -s 250k - | ./extract.sh 433.87M:433.93M
set -eu
range=${1:-433.87M:433.93M}

streamcs replay - --format cu8 -s 250k -f 433.92M --keep all \
    --extract "$range" --extract-rate 125k -o - --output-format cu8 --gain-out auto |
    rtl_433 -c 0 -F json -s 125k -r cu8:-
