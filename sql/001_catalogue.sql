-- Migrations run in order, once a schema, and never change after a release: add a new file instead.
-- @schema@ stands for the quoted name of the schema.

CREATE TABLE @schema@.runs (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    finished timestamptz NOT NULL DEFAULT now(),
    role name NOT NULL DEFAULT current_user,
    dag text NOT NULL,
    parameters jsonb NOT NULL,
    record jsonb NOT NULL
);
COMMENT ON TABLE @schema@.runs IS 'Every run that finished; record is its run.json.';

CREATE TABLE @schema@.layers (
    name text PRIMARY KEY,
    relation regclass NOT NULL,
    overviews regclass[] NOT NULL,
    title text NOT NULL,
    unit text,
    scale double precision,
    sky text,
    run bigint NOT NULL REFERENCES @schema@.runs,
    origin raster,
    width integer,
    height integer,
    entry jsonb NOT NULL
);
COMMENT ON TABLE @schema@.layers IS 'The raster and vector tables that sunshed has published. It replaces no other.';
COMMENT ON COLUMN @schema@.layers.scale IS 'A stored value times this is in the unit.';
COMMENT ON COLUMN @schema@.layers.origin IS 'The top left pixel; null for a vector table.';

CREATE TABLE @schema@.styles (
    name text PRIMARY KEY REFERENCES @schema@.layers ON DELETE CASCADE,
    qml text NOT NULL
);
COMMENT ON TABLE @schema@.styles IS 'QGIS styles. They are copied to public.layer_styles where the role may write there.';

CREATE TABLE @schema@._staging (
    name text PRIMARY KEY,
    tiles integer NOT NULL,
    sealed boolean NOT NULL
);
COMMENT ON TABLE @schema@._staging IS 'Tables of a run under way or interrupted. Private to sunshed.';
