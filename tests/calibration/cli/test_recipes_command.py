import os
import subprocess

from calibration.recipes.built_in import built_in_recipes
from tests.support.commands import ONLINEBCI


def test_a_redirected_recipe_is_utf_8_whatever_the_code_page():
    name, text = next(item for item in built_in_recipes().items() if not item[1].isascii())
    env = {**os.environ, "PYTHONIOENCODING": "cp1251"}
    assert subprocess.check_output([*ONLINEBCI, "recipes", name], env=env).decode() == text
