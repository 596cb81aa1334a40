id: pqiflow_analyzer
label: Power Quality Analyzer
category: '[pqiflow]'
flags: [python]

parameters:
-   id: fs
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: channels
    label: Channels
    dtype: string
    default: ua,ub,uc,ia,ib,ic
-   id: columns
    label: Output Columns
    dtype: string
    default: ''
-   id: graph
    label: Graph
    dtype: string
    default: step-aware
-   id: out
    label: Files
    dtype: raw
    default: '[]'
    hide: ${ 'none' if out else 'part' }
-   id: dashboard
    label: Dashboard
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
-   id: f0
    label: Nominal Frequency
    category: Supply
    dtype: raw
    default: None
    options: ['None', '50', '60', '16.7', '400']
    option_labels: [From the signal, 50 Hz, 60 Hz, 16.7 Hz, 400 Hz]
    hide: part
-   id: wiring
    label: Wiring
    category: Supply
    dtype: enum
    options: ['None', '"1p2w"', '"1p3w"', '"3p3w"', '"3p4w"']
    option_labels: [From the channels, 1p2w, 1p3w, 3p3w, 3p4w]
    hide: part
-   id: u_scale
    label: Voltage Scale
    category: Supply
    dtype: raw
    default: '1.0'
    hide: part
-   id: i_scale
    label: Current Scale
    category: Supply
    dtype: raw
    default: '1.0'
    hide: part
-   id: u_nominal
    label: Nominal Voltage
    category: Supply
    dtype: raw
    default: None
    hide: part
-   id: harmonics
    label: Highest Harmonic
    category: More
    dtype: raw
    default: None
    hide: part
-   id: overrides
    label: Node Settings
    category: More
    dtype: raw
    default: '{}'
    hide: part
-   id: start_time
    label: Start Time
    category: More
    dtype: string
    default: ''
    hide: part
-   id: rotate_s
    label: Rotate Files (s)
    category: More
    dtype: raw
    default: None
    hide: part
-   id: port
    label: Dashboard Port
    category: More
    dtype: raw
    default: None
    hide: part

inputs:
-   domain: stream
    dtype: float
    multiplicity: ${ len(channels.split(',')) }

outputs:
-   domain: stream
    dtype: float
    multiplicity: ${ len(columns.split(',')) }
    hide: ${ not columns.strip() }
-   domain: message
    id: events
    optional: true

asserts:
- ${ fs > 0 }
- ${ bool(channels.strip()) }

templates:
    imports: import pqiflow.gnuradio
    make: |-
        pqiflow.gnuradio.Analyzer(
            fs=${fs},
            channels=${channels},
            columns=${columns},
            graph=${graph} or None,
            harmonics=${harmonics},
            u_nominal=${u_nominal},
            overrides=${overrides},
            f0=${f0},
            wiring=${wiring},
            u_scale=${u_scale},
            i_scale=${i_scale},
            start_time=${start_time} or None,
            out=${out},
            rotate_s=${rotate_s},
            dashboard=${dashboard},
            port=${port},
        )

documentation: |-
    Runs a pqiflow graph on sampled mains voltage and current.

    Channels: one input for each name, such as u,i or ua,ub,uc,ia,ib,ic. Inputs times the scales are in V and A.

    Output Columns: one output for each index, such as u_rms,p,thd_i or u_e,p,f1. The default graph gives four items a cycle.

    Graph: a shipped graph's name, or the path of a graph file. With low-latency, each row leaves within two cycles.

    Nominal Frequency: 50 and 60 Hz are found from the signal. Any value from 10 to 1000 Hz may be typed.

    Files: a list such as ['indices.csv', 'events=events.csv', 'report.html'].

    Node Settings: a dictionary such as {'hilbert.rows_per_cycle': 8}.

    Start Time: now, or an ISO 8601 time. It gives the files a clock column.

    The events port sends a dictionary for each event: start, end, kind, channel, value and percent.

file_format: 1
