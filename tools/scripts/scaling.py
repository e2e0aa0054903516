"""Strong scaling. The study lives in the package, so that a batch script can run it without a checkout."""

from oqcet_mpi.checks.scaling_study import main

if __name__ == "__main__":
    main()
