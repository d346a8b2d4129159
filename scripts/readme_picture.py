"""Draws the README's picture, from the bundled red snapper estimates."""

import sys

import discard_data as dd

studies = dd.sql("FROM red_snapper WHERE sector = 'recreational'")
figure = dd.Meta(formula="~ depth_m").fit(studies).plot("bubbles-depth-m")
figure.set_size_inches(6.4, 3.2)
figure.savefig(sys.argv[1], dpi=150, metadata={"Software": None})
