CREATE FUNCTION @schema@._layer(layer text) RETURNS @schema@.layers
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $sunshed$
DECLARE
    found_layer @schema@.layers;
BEGIN
    SELECT * INTO found_layer FROM @schema@.layers l WHERE l.name = layer AND l.origin IS NOT NULL;
    IF NOT FOUND THEN
        RAISE 'there is no raster layer "%"', layer USING HINT = 'The table layers lists those that there are.';
    END IF;
    RETURN found_layer;
END
$sunshed$;

-- A geometry in columns and rows of a layer, counted from 0 at its top left corner.
CREATE FUNCTION @schema@._in_pixels(shape geometry, origin raster) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL SAFE AS $sunshed$
    SELECT ST_SetSRID(ST_Affine(
        ST_Translate(
            CASE WHEN m.srid = 4326 AND m.upperleftx - ST_XMax(placed) > 180 THEN ST_Translate(placed, 360, 0) ELSE placed END,
            -m.upperleftx, -m.upperlefty
        ),
        m.scaley / det, -m.skewx / det, -m.skewy / det, m.scalex / det, 0, 0
    ), 0)
    FROM ST_MetaData(origin) m,
        LATERAL (SELECT m.scalex * m.scaley - m.skewx * m.skewy AS det, ST_Transform(shape, m.srid) AS placed) p
$sunshed$;

-- Tiles are 256 pixels a side and numbered row by row from 1. The copy unpacks one once for all its uses.
CREATE FUNCTION @schema@._tile(layer @schema@.layers, tile_column integer, tile_row integer) RETURNS raster
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $sunshed$
DECLARE
    tile raster;
BEGIN
    EXECUTE format('SELECT ST_SetSRID(rast, ST_SRID(rast)) FROM %s WHERE rid = $1', layer.relation)
        INTO tile USING tile_row * ((layer.width + 255) / 256) + tile_column + 1;
    RETURN tile;
END
$sunshed$;

CREATE FUNCTION @schema@.values_at(layer text, lon double precision, lat double precision)
RETURNS TABLE (band integer, value double precision)
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE AS $sunshed$
DECLARE
    source @schema@.layers := @schema@._layer(layer);
    pixel geometry := @schema@._in_pixels(ST_SetSRID(ST_MakePoint(lon, lat), 4326), source.origin);
    x integer := floor(ST_X(pixel));
    y integer := floor(ST_Y(pixel));
    tile raster;
BEGIN
    IF x BETWEEN 0 AND source.width - 1 AND y BETWEEN 0 AND source.height - 1 THEN
        tile := @schema@._tile(source, x / 256, y / 256);
        RETURN QUERY
            SELECT b, round((v * source.scale)::numeric, 6)::double precision
            FROM generate_series(1, ST_NumBands(tile)) b, ST_Value(tile, b, x % 256 + 1, y % 256 + 1) v
            WHERE v IS NOT NULL;
    END IF;
END
$sunshed$;
COMMENT ON FUNCTION @schema@.values_at IS 'Every band of a layer at a point, in its unit. No rows off the map.';

CREATE FUNCTION @schema@.horizon_at(lon double precision, lat double precision)
RETURNS TABLE (azimuth double precision, angle double precision)
LANGUAGE sql STABLE STRICT PARALLEL SAFE AS $sunshed$
    SELECT (band - 1) * 360.0::double precision / count(*) OVER (), value
    FROM @schema@.values_at('horizon', lon, lat)
    ORDER BY band
$sunshed$;
COMMENT ON FUNCTION @schema@.horizon_at IS 'The horizon at a point, in degrees; azimuth is clockwise from true north.';

CREATE FUNCTION @schema@.site_at(lon double precision, lat double precision)
RETURNS TABLE (
    elevation double precision, slope double precision, aspect double precision, sky_view double precision,
    ghi double precision, poa double precision, shading_loss double precision, pv_yield double precision,
    capacity_density double precision, suitability double precision, excluded_by text, quality text, sky text
)
LANGUAGE sql STABLE STRICT PARALLEL SAFE AS $sunshed$
    WITH wanted AS MATERIALIZED (
        SELECT name, entry, sky FROM @schema@.layers
        WHERE name IN ('elevation', 'slope', 'aspect', 'sky_view', 'ghi', 'poa', 'shading_loss', 'pv_yield',
                       'capacity_density', 'suitability', 'exclusion', 'quality')
    ), found AS (
        SELECT name, sky, value, (
            SELECT class ->> 1 FROM jsonb_array_elements(entry #> '{layer,classes}') c(class)
            WHERE (class ->> 0)::integer = value AND value > 0
        ) AS meaning
        FROM wanted, @schema@.values_at(name, lon, lat)
    )
    SELECT max(value) FILTER (WHERE name = 'elevation'), max(value) FILTER (WHERE name = 'slope'),
        max(value) FILTER (WHERE name = 'aspect'), max(value) FILTER (WHERE name = 'sky_view'),
        max(value) FILTER (WHERE name = 'ghi'), max(value) FILTER (WHERE name = 'poa'),
        max(value) FILTER (WHERE name = 'shading_loss'), max(value) FILTER (WHERE name = 'pv_yield'),
        max(value) FILTER (WHERE name = 'capacity_density'), max(value) FILTER (WHERE name = 'suitability'),
        max(meaning) FILTER (WHERE name = 'exclusion'), max(meaning) FILTER (WHERE name = 'quality'), max(sky)
    FROM found
    HAVING count(*) > 0
$sunshed$;
COMMENT ON FUNCTION @schema@.site_at IS 'All layers at a point, as one row. No row off the map.';
