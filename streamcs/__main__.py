"""``python -m streamcs``."""

from streamcs._app.main import main

if __name__ == "__main__":
    main()
