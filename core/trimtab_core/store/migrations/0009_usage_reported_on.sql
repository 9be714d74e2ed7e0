-- The core's own day when a total was last raised. `day` is the edge's, whose clock may be far behind.
ALTER TABLE usage_runs ADD COLUMN reported_on TEXT NOT NULL DEFAULT '';
