"""The figures. Start at `plot` in `plots`; `style` has what they all share."""
