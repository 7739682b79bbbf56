from sarval_lab.clashes import naming_clashes

with naming_clashes():
    from sarval_lab.cli import main

main()
