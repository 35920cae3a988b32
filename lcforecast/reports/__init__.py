"""Result tables to CSV, Markdown, figures and run.json."""
