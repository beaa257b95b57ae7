"""Where a table lies in its sheet, and which of its columns hold values."""
