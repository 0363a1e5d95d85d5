-- raster_columns lists every column of the type raster, so QGIS offered the catalogue as a broken layer.
CREATE DOMAIN @schema@._pixel AS raster;
DO $sunshed$
BEGIN
    ALTER TABLE @schema@.layers ALTER origin TYPE @schema@._pixel;
EXCEPTION WHEN feature_not_supported THEN
    NULL;  -- a user's view reads the column, and matters more
END
$sunshed$;
