from layerbid.cli import main

main()
