//! Emergency calls as `GeoJSON` points (RFC 7946), for QGIS and the like.

use serde_json::json;

use super::json;
use crate::results::rows::CallerRow;
use crate::results::rows::{CallRow, LocationRow};

pub const START: &[u8] = b"{\"type\":\"FeatureCollection\",\"features\":[\n";
pub const END: &[u8] = b"]}\n";

/// One line with a call's feature. None if nothing gives its position.
pub fn feature(call: &CallRow) -> Option<Vec<u8>> {
    let ((point, source), place) = (call.best_point()?, call.location.as_ref());
    let feature = json!({
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [point.lon, point.lat]},
        "properties": {
            "call_id": call.call_id,
            "time": call.time,
            "service": call.service,
            "outcome": call.outcome,
            "failed_at": call.failed_at,
            "source": source,
            "uncertainty_m": place.and_then(|place| place.uncertainty_m),
            "confidence": place.and_then(|place| place.confidence),
            "access": call.access,
            "cell": place.map(LocationRow::cell_name).filter(|name| !name.is_empty()),
            "findings": call.rules(),
        },
    });
    let mut line = Vec::new();
    json::line(&feature, &mut line);
    Some(line)
}

pub fn caller_feature(caller: &CallerRow) -> Option<Vec<u8>> {
    let point = caller.point()?;
    let CallerRow { state, number, imei, first, last, calls, lost, .. } = caller;
    let properties = json!({"state": state, "number": number, "imei": imei, "first": first, "last": last, "calls": calls, "lost": lost});
    let mut line = Vec::new();
    json::line(
        &json!({"type": "Feature", "geometry": {"type": "Point", "coordinates": [point.lon, point.lat]}, "properties": properties}),
        &mut line,
    );
    Some(line)
}
