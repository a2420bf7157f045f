"""The words, tables and plots in which commands present their results, and the HTML pages made of them.

Nothing here prints. A command prints the same words and tables that its HTML page shows.
"""
