"""Result in; console, CSV, JSON and figures out."""
