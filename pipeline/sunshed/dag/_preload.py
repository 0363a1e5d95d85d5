"""What the fork server loads, once for all workers. Nothing else imports this."""

import gc
from importlib import import_module

from sunshed import stages

gc.disable()  # imports make many objects and no garbage
for name in ("distributed", "pvlib", "sunshed.dag.execute"):
    import_module(name)
for name in stages.OWN:
    stages.operation(name)
gc.freeze()
gc.enable()
