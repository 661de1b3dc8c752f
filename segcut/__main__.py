from segcut.cli import main

main()
