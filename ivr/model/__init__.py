"""The small local model that judges free speech: sentence embeddings, compared with labelled examples."""
