"""An equilibrium from the self-energy in a TRIQS archive. Start at `triqs_equilibrium` in `source`."""
