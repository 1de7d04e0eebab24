"""What the signal does during the task, and what the model's output follows in it."""
