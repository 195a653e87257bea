from v2glab.cli import main

if __name__ == "__main__":
    main()
