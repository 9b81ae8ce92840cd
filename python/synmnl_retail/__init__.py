"""The retail toolkit: it reads sales, fits demand, reviews ranges and writes reports.

It has no public names of its own. Import them from `synmnl`.
"""
