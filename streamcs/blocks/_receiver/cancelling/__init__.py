"""Where interferers are removed as whole bands. `stage` is the way in.

Each `kind` of interferer says which bands to cancel: `named` those that the user named,
and `persistent` whatever is strong and never stops. The stage takes those bands out of the
estimates, and `depth` reports them. `fading` softens their starts and stops, and `announcing` logs
what ``auto`` takes, here or in `cleaning`. The mathematics is in `cs._interference`.
"""
