from sarval_lab.cli import main

main()
