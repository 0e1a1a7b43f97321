"""What has happened, in SQL: the writer that follows the topics, and the questions that are put to it."""
