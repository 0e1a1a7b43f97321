"""Where each released module and name has gone.

A row is `"old.module": "new.module"`, which also serves a package's modules, or `"old.module:Name": "new.module:Name"`.
A renamed attribute or method is `"module:Class.old": "new"`, under the class's present name. With `"module:function"`
in place of the new name, that function is given the instance and returns the attribute.
A module that is gone needs a row of the first kind. What has no successor of the same shape goes to `drawbar_released`.
"""

from drawbar.moved import _balance, _commands, _dispatch, _gateway, _plan, _simulator

MOVED: dict[str, str] = _balance.ROWS | _commands.ROWS | _dispatch.ROWS | _gateway.ROWS | _plan.ROWS | _simulator.ROWS
