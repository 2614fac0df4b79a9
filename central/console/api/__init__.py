"""The JSON API. The pages' forms call it too."""
