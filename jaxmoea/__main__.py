from jaxmoea.cli import main

if __name__ == "__main__":  # the API reference imports every module
    main()
