"""The papers' tables beside ours, one module a paper. The CSV files hold their printed figures."""
