id: streamcs_source
label: streamcs Source
category: '[streamcs]'
flags: [python]

parameters:
-   id: endpoint
    label: Endpoint
    dtype: string
    default: tcp://127.0.0.1:5560

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: |-
        from gnuradio import gr
        from gnuradio import zeromq
    make: zeromq.sub_source(gr.sizeof_gr_complex, 1, ${endpoint}, 100, True, -1)

documentation: |-
    Samples from streamcs, for example:

        streamcs capture -f 433.92M -s 2.4M --cancel auto --gnuradio tcp://127.0.0.1:5560

    The first sample of each window has the tags rx_rate and streamcs_index, and rx_freq and
    rx_time where they are known. streamcs_gap marks the first sample after a gap.

file_format: 1
