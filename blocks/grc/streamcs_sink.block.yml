id: streamcs_sink
label: streamcs Sink
category: '[streamcs]'
flags: [python]

parameters:
-   id: endpoint
    label: Endpoint
    dtype: string
    default: tcp://127.0.0.1:5561
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: center_frequency
    label: Center Frequency
    dtype: real
    default: '0'

inputs:
-   domain: stream
    dtype: complex

asserts:
- ${ sample_rate > 0 }

# Built from stock blocks, so that nothing need be installed in GNU Radio's Python. The tags
# repeat because streamcs may connect at any time.
templates:
    imports: |-
        import pmt
        from gnuradio import blocks
        from gnuradio import gr
        from gnuradio import zeromq
    make: |-
        gr.hier_block2("streamcs Sink", gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0))
        self.${id}_rate = blocks.tags_strobe(gr.sizeof_gr_complex, pmt.from_double(${sample_rate}), 1024, pmt.intern("rx_rate"))
        self.${id}_freq = blocks.tags_strobe(gr.sizeof_gr_complex, pmt.from_double(${center_frequency}), 1024, pmt.intern("rx_freq"))
        self.${id}_taggers = [blocks.tag_share(gr.sizeof_gr_complex, gr.sizeof_gr_complex, 1) for _ in range(2)]
        self.${id}_socket = zeromq.pub_sink(gr.sizeof_gr_complex, 1, ${endpoint}, 100, True, -1)
        self.${id}.connect(self.${id}, *self.${id}_taggers, self.${id}_socket)
        self.${id}.connect(self.${id}_rate, (self.${id}_taggers[0], 1))
        self.${id}.connect(self.${id}_freq, (self.${id}_taggers[1], 1))
    callbacks:
    - self.${id}_rate.set_value(pmt.from_double(${sample_rate}))
    - self.${id}_freq.set_value(pmt.from_double(${center_frequency}))

documentation: |-
    Samples for streamcs, tagged with their rate and centre frequency:

        streamcs replay gnuradio://127.0.0.1:5561 --cancel auto -o clean.sigmf-meta

    rx_time tags from upstream pass through. Like a radio, this block never waits, so put a
    Throttle after a file or a simulation.

    After a source that tags its own rate and frequency, such as UHD's, use a ZMQ PUB Sink with
    Pass Tags on instead: its tags mark a retune at the exact sample.

file_format: 1
