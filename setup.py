"""`configs/` ships as a folder of the package, which pyproject.toml alone cannot say."""

from setuptools import find_packages, setup

setup(packages=[*find_packages(include=["tubalcli*"]), "tubalcli.configs"], package_dir={"tubalcli.configs": "configs"})
