"""Lab Streaming Layer as a transport: the library, discovery, inlets, outlets and clocks."""
