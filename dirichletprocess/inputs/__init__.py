"""From users' tables to a model's rows: columns, groups, and a regression's design."""
