pytest_plugins = ["tests.support.gpu.fixtures"]
