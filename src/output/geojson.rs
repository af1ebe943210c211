//! Emergency calls as `GeoJSON` points (RFC 7946), for QGIS and the like.

use serde_json::{Value, json};

use crate::protocols::emergency::Point;
use crate::results::rows::{CallRow, CallerRow, LocationRow};

fn feature(point: Point, properties: &Value) -> Value {
    json!({"type": "Feature", "geometry": {"type": "Point", "coordinates": [point.lon, point.lat]}, "properties": properties})
}

/// Returns `None` if nothing gives its position.
pub fn of_call(call: &CallRow) -> Option<Value> {
    let (point, source) = call.best_point()?;
    let place = call.location.as_deref();
    let properties = json!({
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
    });
    Some(feature(point, &properties))
}

pub fn of_caller(caller: &CallerRow) -> Option<Value> {
    let CallerRow { state, number, imei, first, last, calls, lost, .. } = caller;
    let properties = json!({"state": state, "number": number, "imei": imei, "first": first, "last": last, "calls": calls, "lost": lost});
    Some(feature(caller.point()?, &properties))
}
