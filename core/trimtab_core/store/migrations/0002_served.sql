-- An environment can leave an item out until the item is given a value there. All earlier states are served.
ALTER TABLE states ADD COLUMN served INTEGER NOT NULL DEFAULT 1;
ALTER TABLE history ADD COLUMN served INTEGER NOT NULL DEFAULT 1;
ALTER TABLE proposals ADD COLUMN starts_serving INTEGER NOT NULL DEFAULT 0;
