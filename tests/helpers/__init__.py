"""What several test files share: made-up data, brute-force versions, and ways to run things."""

import pytest

pytest.register_assert_rewrite("helpers.assertions", "helpers.navarre", "helpers.satscan_cases")
