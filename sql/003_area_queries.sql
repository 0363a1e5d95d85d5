CREATE FUNCTION @schema@._on_map(pixels geometry, origin raster) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL SAFE AS $sunshed$
    SELECT ST_SetSRID(ST_Affine(pixels, scalex, skewx, skewy, scaley, upperleftx, upperlefty), srid)
    FROM ST_MetaData(origin)
$sunshed$;

-- A polygon's share of each tile: the pixels that its outline may cross, with their covered
-- shares, and the rest, whose outline follows pixel edges so that ST_Clip is exact.
CREATE FUNCTION @schema@._cover(area geometry, origin raster, width integer, height integer)
RETURNS TABLE (
    tile_column integer, tile_row integer, pixel_ha double precision,
    xs integer[], ys integer[], shares double precision[], core geometry
)
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE AS $sunshed$
DECLARE
    shape geometry := ST_CollectionExtract(ST_MakeValid(@schema@._in_pixels(area, origin)), 3);
    part geometry;
    square geometry;
    middle geometry;
    edge geometry;
BEGIN
    FOR tile_column, tile_row, square IN
        SELECT c, r, box
        FROM generate_series(greatest(ST_XMin(shape), 0)::integer / 256 - 1, least(ST_XMax(shape), width)::integer / 256) c,
            generate_series(greatest(ST_YMin(shape), 0)::integer / 256 - 1, least(ST_YMax(shape), height)::integer / 256) r,
            ST_MakeEnvelope(c * 256, r * 256, least(c * 256 + 256, width), least(r * 256 + 256, height)) box
        WHERE c >= 0 AND r >= 0 AND c * 256 < width AND r * 256 < height AND ST_Intersects(shape, box)
    LOOP
        part := ST_CollectionExtract(ST_Intersection(shape, square), 3);
        CONTINUE WHEN ST_IsEmpty(part);
        middle := @schema@._on_map(ST_Expand(ST_Centroid(part), 0.5), origin);
        pixel_ha := ST_Area(ST_Transform(middle, 4326)::geography) / 10000;
        SELECT array_agg(x % 256 + 1), array_agg(y % 256 + 1), array_agg(share), ST_Union(pixel)
        INTO xs, ys, shares, edge
        FROM (
            SELECT DISTINCT floor(ST_X(p.geom) + dx)::integer AS x, floor(ST_Y(p.geom) + dy)::integer AS y
            FROM ST_DumpPoints(ST_Segmentize(ST_Boundary(part), 0.5)) p,
                unnest(ARRAY[-0.25, 0.25]) dx, unnest(ARRAY[-0.25, 0.25]) dy
            WHERE NOT ST_Equals(part, square)
        ) near, ST_MakeEnvelope(x, y, x + 1, y + 1) pixel, ST_Area(ST_Intersection(part, pixel)) share
        WHERE share > 1e-9;
        core := ST_CollectionExtract(coalesce(ST_Difference(part, edge), part), 3);
        core := CASE WHEN ST_Area(core) > 0.5 THEN @schema@._on_map(core, origin) END;
        RETURN NEXT;
    END LOOP;
END
$sunshed$;

CREATE FUNCTION @schema@.polygon_stats(area geometry, layers text[] DEFAULT NULL)
RETURNS TABLE (
    layer text, unit text, mean double precision, min double precision, max double precision,
    covered_ha double precision
)
LANGUAGE sql STABLE PARALLEL SAFE AS $sunshed$
    WITH wanted AS MATERIALIZED (
        SELECT source FROM (
            SELECT @schema@._layer(name) AS source FROM unnest(layers) name
            UNION ALL
            SELECT l FROM @schema@.layers l
            WHERE layers IS NULL AND l.name NOT LIKE '\_%'
                AND l.entry @> '{"layer": {"averaged": true}}' AND l.entry #> '{layer,bands}' = '[]'
        ) named
    ), tiles AS MATERIALIZED (
        SELECT c.*, g.*
        FROM (SELECT DISTINCT (source).origin::bytea AS wkb, (source).width, (source).height FROM wanted) g,
            @schema@._cover(area, ST_RastFromWKB(g.wkb), g.width, g.height) c
    )
    SELECT (source).name, (source).unit, (source).scale * sum(p.total * pixel_ha) / sum(p.pixels * pixel_ha),
        (source).scale * min(p.lowest), (source).scale * max(p.highest), sum(p.pixels * pixel_ha)
    FROM wanted
    JOIN tiles ON (wkb, width, height) = ((source).origin::bytea, (source).width, (source).height),
        @schema@._tile(source, tile_column, tile_row) tile,
        LATERAL (
            SELECT sum(v * share) AS total, sum(share) AS pixels, min(v) AS lowest, max(v) AS highest
            FROM unnest(xs, ys, shares) e(x, y, share), ST_Value(tile, 1, x, y) v
            WHERE v IS NOT NULL
            UNION ALL
            SELECT s.sum, s.count, s.min, s.max FROM ST_SummaryStats(ST_Clip(tile, 1, core, false)) s
        ) p
    WHERE p.pixels > 0
    GROUP BY (source).name, (source).unit, (source).scale
    ORDER BY 1
$sunshed$;
COMMENT ON FUNCTION @schema@.polygon_stats IS
    'Statistics of layers over a polygon in any SRID, weighted by the covered area of each pixel.';

-- Plain SQL with no settings of its own, so the planner inlines it and EXPLAIN shows its indexes.
CREATE FUNCTION @schema@.candidate_parcels(
    min_usable_ha double precision DEFAULT 0,
    min_capacity_mwp double precision DEFAULT 0,
    max_slope_deg double precision DEFAULT 90,
    max_shading_loss_percent double precision DEFAULT 100,
    min_pv_yield_kwh_kwp double precision DEFAULT 0,
    min_suitability double precision DEFAULT 0,
    within geometry DEFAULT NULL,
    top bigint DEFAULT 100
)
RETURNS TABLE (
    rank bigint, parcel_id bigint, area_ha double precision, usable_ha double precision,
    slope_deg double precision, aspect_deg double precision, shading_loss_percent double precision,
    pv_yield_kwh_kwp double precision, suitability double precision, capacity_mwp double precision,
    energy_mwh double precision, geom geometry
)
LANGUAGE sql STABLE PARALLEL SAFE AS $sunshed$
    SELECT p.rank, p.parcel_id, p.area_ha, p.usable_ha, p.slope_deg, p.aspect_deg, p.shading_loss_percent,
        p.pv_yield_kwh_kwp, p.suitability, p.capacity_mwp, p.energy_mwh, p.geom
    FROM @schema@.parcels p
    WHERE p.usable_ha > 0 AND p.usable_ha >= $1 AND p.capacity_mwp >= $2 AND p.slope_deg <= $3
        AND p.shading_loss_percent <= $4 AND p.pv_yield_kwh_kwp >= $5 AND p.suitability >= $6
        AND ($7 IS NULL OR ST_Intersects(p.geom, ST_Transform($7, 4326)))
    ORDER BY p.rank
    LIMIT $8
$sunshed$;
COMMENT ON FUNCTION @schema@.candidate_parcels IS 'The best parcels that have usable land and meet the limits.';
