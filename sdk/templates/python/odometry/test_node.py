"""Runs the node on a simulated drive, whose truth is known."""
import json
import pathlib
import subprocess
import tempfile
import unittest


class Drive(unittest.TestCase):
    def test_it_follows_the_truth(self) -> None:
        pipeline = str(pathlib.Path(__file__).with_name("pipeline.json"))
        with tempfile.TemporaryDirectory() as folder:
            answer = subprocess.check_output(["plait", "run", pipeline, "sim:demo", "--to=3", "-o", folder, "--json"])
        self.assertLess(json.loads(answer)["errors"]["ate_rmse_m"], 0.3)


if __name__ == "__main__":
    unittest.main()
