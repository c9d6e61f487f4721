from pyscf_edft.cli.molecule import main

if __name__ == "__main__":
    raise SystemExit(main())
