from flexmon.cli.main import main

raise SystemExit(main())
