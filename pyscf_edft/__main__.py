from pyscf_edft.molecule.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
