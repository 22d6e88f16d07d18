"""python run.py experiment=NAME [key=value ...]; with no arguments, it lists the experiments."""

from experiments.cli import main

if __name__ == "__main__":
    main()
