"""What the command explain shows: a recorded run, as text and as a picture."""
