"""The figures of docs/cancelling.md: `scenes` with an interferer, our canceller, and its `rivals`.

python -m benchmarks.cancelling [decoding] [front-end] [depth] [speed] [wide] [delay]
"""
