# The linters of .ci/run, from the active environment's `lint` extra, so that the versions agree.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: ruff format
        language: system
        types_or: [python, pyi]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^python/
        pass_filenames: false
      - id: clang-format
        name: clang-format
        entry: clang-format -i
        language: system
        types: [c++]
      # It reads the commands of the editable install's build.
      - id: clang-tidy
        name: clang-tidy
        entry: clang-tidy --quiet -p build
        language: system
        files: ^cpp/src/.*\.cpp$
        stages: [manual]
