"""What the eyes alone and muscle alone decode, and what a model may therefore use."""
