"""What both servers need of their process: listeners with limits, logs, background tasks."""
