//! Whether a call reached the answering point for the place where its caller is.

use std::sync::Arc;

use strum::{IntoStaticStr, VariantArray};

use super::outcome::CallVerdict;
use super::unjudged::Unjudged;
use crate::analysis::calls::{Call, Leg};
use crate::analysis::cells::{CellTable, Site};
use crate::analysis::psaps::{PsapId, RoutingPlan, services_of};
use crate::analysis::ues::Check;
use crate::base::address::Endpoint;
use crate::base::named::named;
use crate::base::time::Time;
use crate::protocols::emergency::{Point, Service, Target};
use crate::protocols::pani::Side;
use crate::protocols::sip::{Header, field};

/// How far a cell reaches if the table does not say.
const USUAL_RANGE_M: f64 = 10_000.0;
/// How many of a request's Route values are read.
const MAX_ROUTES: usize = 32;
/// How far any cell may reach.
const LONGEST_RANGE_M: f64 = 35_000.0;

/// Whether the answering point that was reached is the right one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "kebab-case")]
pub enum RoutingCheck {
    /// It serves the caller's place, or may do so.
    Right,
    /// It serves the caller's cell, though not the caller's position.
    ByCell,
    /// It stands in for the one that was expected.
    Backup,
    /// It takes the calls that the network cannot place.
    Default,
    /// It serves another place.
    Wrong,
}
named!(RoutingCheck, "routing check");

impl RoutingCheck {
    pub(crate) fn is_wrong_or_default(self) -> bool {
        matches!(self, Self::Wrong | Self::Default)
    }
}

/// What the expected answering point follows from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "kebab-case")]
pub enum Basis {
    /// The caller's own position.
    Position,
    /// The caller's cell.
    Cell,
}
named!(Basis, "basis");

/// A fault in the location that explains a wrong route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mistake {
    MiscodedCell,
    SwappedAxes,
}

#[derive(Clone, Debug, Default)]
pub struct Routing {
    pub expected: Option<Arc<str>>,
    pub reached: Option<Arc<str>>,
    pub basis: Option<Basis>,
    pub check: Option<RoutingCheck>,
    /// Why there is no check.
    pub unjudged: Option<Unjudged>,
    /// The leg on which the answering point was chosen, and the node that chose it.
    pub chosen: Option<(usize, Endpoint)>,
    pub mistake: Option<Mistake>,
}

/// The answering point for one place.
#[derive(Clone, Copy)]
struct Served<'a> {
    psap: PsapId,
    service: &'a str,
    /// The place and its uncertainty in metres, if a boundary gave the answer.
    circle: Option<(Point, f64)>,
}

/// The plan as it holds for one call's service and time.
struct Lookup<'a> {
    plan: &'a RoutingPlan,
    services: &'a [String],
    time: Time,
}

impl<'a> Lookup<'a> {
    fn in_boundary(&self, circle: (Point, f64), service: &'a str) -> Option<Served<'a>> {
        Some(Served {
            psap: self.plan.boundaries.at(circle.0, service, self.time)?.psap,
            service,
            circle: Some(circle),
        })
    }

    fn position(&self, circle: (Point, f64)) -> Option<Served<'a>> {
        self.services.iter().find_map(|service| self.in_boundary(circle, service))
    }

    fn cell(&self, site: &Site) -> Option<Served<'a>> {
        self.services.iter().find_map(|service| match site.psap(service) {
            Some(name) => Some(Served { psap: self.plan.find(name)?, service, circle: None }),
            None => self.in_boundary((site.position?, site.range_m.unwrap_or(USUAL_RANGE_M)), service),
        })
    }

    /// Why no boundary gives an answering point for this place. It is `None` if there are no boundaries.
    fn why_unserved(&self, point: Point) -> Option<Unjudged> {
        let boundaries = Some(&self.plan.boundaries).filter(|boundaries| !boundaries.is_empty())?;
        let is_inside = |point: Point| boundaries.ever_at(point).next().is_some();
        let for_service = boundaries.ever_at(point).filter(|boundary| self.services.contains(&boundary.service));
        Some(match for_service.map(|boundary| boundary.validity.start).min() {
            Some(start) if self.time.is_known() && self.time < start => Unjudged::BoundariesNotYetEffective,
            Some(_) => Unjudged::BoundariesExpired,
            None if is_inside(point) => Unjudged::OtherService,
            None if Point::new(point.lon, point.lat).is_some_and(is_inside) => Unjudged::SwappedAxes,
            None => Unjudged::OutsideBoundaries,
        })
    }

    /// Why the plan has no answering point for a caller with this position, and with this cell and its row if any.
    fn why_not_placed(&self, position: Option<Point>, has_cell: bool, site: Option<&Site>) -> Unjudged {
        let points = position.into_iter().chain(site.and_then(|site| site.position));
        let of_cell = match site {
            Some(_) => Unjudged::CellWithoutPsap,
            None if has_cell => Unjudged::CellNotInTable,
            None => Unjudged::NoPlace,
        };
        points.filter_map(|point| self.why_unserved(point)).min().unwrap_or(of_cell)
    }

    /// Whether `psap` serves that place, or one within the place's uncertainty or within `least_m`.
    fn may_serve(&self, psap: PsapId, served: Served, least_m: f64) -> bool {
        let touches = |(point, radius): (Point, f64)| {
            let radius = radius.max(least_m);
            let near = self.plan.boundaries.near(point, radius, self.time);
            near.filter(|boundary| boundary.psap == psap && self.services.contains(&boundary.service)).any(|boundary| {
                // Where the place is inside two boundaries, the more exact service has won.
                let metres = boundary.metres_from(point);
                metres <= radius && (metres > 0.0 || boundary.service == served.service)
            })
        };
        served.psap == psap || served.circle.is_some_and(touches)
    }
}

fn named_by(leg: &Leg, plan: &RoutingPlan) -> Option<PsapId> {
    let in_uris = leg.request().and_then(|request| {
        let routes =
            request.sip.named("Route").flat_map(|value| field::split(value, b',')).map(|route| field::address(route).0);
        let uris = [request.sip.request_uri()].into_iter().chain(routes.take(MAX_ROUTES));
        plan.with_any(uris.flat_map(Target::all_in).collect())
    });
    in_uris.or_else(|| plan.at(leg.request().map_or(leg.opening.parsed.envelope.src, |request| request.envelope.dst)))
}

/// The legs of the attempt that was answered, or else of the last one, from the caller on.
fn path(call: &Call, verdict: &CallVerdict) -> Vec<usize> {
    if !verdict.answered_legs.is_empty() {
        return verdict.answered_legs.clone();
    }
    let first = call.legs().len() - call.latest_legs().count();
    (first..call.legs().len())
        .filter(|index| !call.legs().any(|later| call.leg(*index).is_followed_by(later)))
        .collect()
}

/// The answering point that was reached, with the leg on which it was chosen and the node that chose.
fn reached(call: &Call, path: &[usize], plan: &RoutingPlan) -> Option<(PsapId, (usize, Endpoint))> {
    let by_lrf = call.legs().enumerate().rev().find_map(|(index, leg)| {
        Some((plan.with_uri(leg.response.as_ref()?.psap.as_ref()?.as_bytes())?, (index, leg.hop.to)))
    });
    let named = |index: &usize| Some((named_by(call.leg(*index), plan)?, (*index, call.leg(*index).hop.from)));
    let named: Vec<_> = path.iter().filter_map(named).collect();
    let Some(&(psap, _)) = named.last() else { return by_lrf };
    by_lrf.into_iter().chain(named).find(|(own, _)| *own == psap)
}

impl Routing {
    pub fn of<'a>(
        call: &'a Call,
        verdict: &CallVerdict,
        plan: &RoutingPlan,
        cells: Option<&CellTable>,
        prefer: Side,
    ) -> Self {
        let urns = call.requests().map(|request| Service::of(&request.sip, request.markers));
        let services = urns.filter(|service| matches!(service, Service::Urn { .. })).max_by_key(Service::exactness);
        let services = services_of(services.as_ref().map_or("", Service::text));
        let lookup = Lookup { plan, services: &services, time: call.first().opening.parsed.stamp.time };

        let sent = call
            .effective(prefer)
            .map(|(_, value)| value.place)
            .filter(|place| place.is_located())
            .and_then(|place| place.cell().copied());
        let true_cell = call
            .core
            .cell_check()
            .filter(|core| core.verdict.check() == Some(Check::Miscoded))
            .map(|core| core.sighting.place.cell());
        let [site_as_sent, site] = [sent, true_cell.or(sent)].map(|cell| cells?.site(&cell?));
        let [as_sent, by_cell] = [&site_as_sent, &site].map(|site| lookup.cell(site.as_ref()?));
        let with_position = |leg: &'a Leg| Some((leg, leg.data().pidf.as_ref()?.valid_position()?));
        let (carrier, position) = call.location_carriers().find_map(with_position).unzip();
        let by_position =
            position.and_then(|position| lookup.position((position.point, position.uncertainty_m.unwrap_or(0.0))));
        let expected = by_position.or(by_cell);

        // The network may not route by a position against the caller's will (TS 24.229 5.12.2 2A).
        let permission = carrier.and_then(Leg::request).and_then(|request| request.sip.get(Header::GeolocationRouting));
        let is_position_barred = by_cell.is_none() && permission.is_some_and(|value| field::is(value, "no"));

        let path = path(call, verdict);
        let (reached, chosen) = reached(call, &path, plan).unzip();
        let check = expected.zip(reached).and_then(|(expected, reached)| {
            let was_tried =
                |(index, leg): (usize, &Leg)| !path.contains(&index) && named_by(leg, plan) == Some(expected.psap);
            if lookup.may_serve(reached, expected, 0.0) {
                Some(RoutingCheck::Right)
            } else if by_cell.is_some_and(|cell| lookup.may_serve(reached, cell, 0.0)) {
                Some(RoutingCheck::ByCell)
            } else if plan.get(expected.psap).backup.contains(&reached) || call.legs().enumerate().any(was_tried) {
                Some(RoutingCheck::Backup)
            } else if plan.get(reached).is_default {
                Some(RoutingCheck::Default)
            } else if is_position_barred {
                None
            } else {
                // A cell whose answering point is not known may be that of the one that was reached.
                let is_in_reach =
                    !plan.get(reached).has_boundary || lookup.may_serve(reached, expected, LONGEST_RANGE_M);
                (!(sent.is_some() && by_cell.is_none() && is_in_reach)).then_some(RoutingCheck::Wrong)
            }
        });

        let unjudged = check.is_none().then(|| match (expected, reached) {
            (None, _) => lookup.why_not_placed(position.map(|own| own.point), sent.is_some(), site.as_ref()),
            (_, None) => Unjudged::UnknownTarget,
            _ if is_position_barred => Unjudged::PositionNotForRouting,
            _ => Unjudged::CellMayExplain,
        });

        let psap = |served: Option<Served>| served.map(|served| served.psap);
        let swapped = psap(
            position.and_then(|position| lookup.position((Point::new(position.point.lon, position.point.lat)?, 0.0))),
        );
        let is_miscoded = true_cell.is_some() && psap(as_sent) != psap(expected);
        let is_swapped =
            swapped.is_some() && swapped != psap(by_position) && [reached, psap(expected)].contains(&swapped);
        Self {
            expected: expected.map(|served| plan.get(served.psap).name.clone()),
            reached: reached.map(|psap| plan.get(psap).name.clone()),
            basis: by_position.map(|_| Basis::Position).or(by_cell.map(|_| Basis::Cell)),
            check,
            unjudged,
            chosen,
            mistake: is_miscoded.then_some(Mistake::MiscodedCell).or(is_swapped.then_some(Mistake::SwappedAxes)),
        }
    }
}
