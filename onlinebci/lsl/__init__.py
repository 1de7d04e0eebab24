"""Everything that touches Lab Streaming Layer."""
