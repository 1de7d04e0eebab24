"""A simulated subject in a live experiment, who watches the cues and the cursor over LSL."""
