from model1d.cli import main

raise SystemExit(main())
