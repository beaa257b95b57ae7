"""The habits of historians' exports: a row for each tag, quality codes, and meters that count."""
