//! Joins the three sources of the plan: `[[psap]]` tables, boundaries, and the cell table's `psap` columns.

use std::sync::Arc;

use super::boundaries::{Boundaries, Boundary, services_of};
use super::geojson::Feature;
use crate::analysis::cells::CellTable;
use crate::base::address::Endpoint;
use crate::base::hash::{Map, Set};
use crate::base::text::{counted, joined, quote, unknown};
use crate::protocols::emergency::Target;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PsapId(usize);

/// A `[[psap]]` table of the configuration.
#[derive(Default)]
pub struct PsapTable {
    pub name: String,
    pub targets: Vec<Target>,
    pub backup: Vec<String>,
    pub is_default: bool,
    /// The file and line of its `backup`, for an error.
    pub place: String,
}

#[derive(Default)]
pub struct Psap {
    pub name: Arc<str>,
    pub backup: Vec<PsapId>,
    /// Calls go here that the network cannot place.
    pub is_default: bool,
    pub has_boundary: bool,
    has_target: bool,
}

#[derive(Default)]
pub struct RoutingPlan {
    psaps: Vec<Psap>,
    /// By the name in lower case. A name that several answering points share names none.
    by_name: Map<String, Option<PsapId>>,
    /// A target that several answering points share names none.
    by_target: Map<Target, Option<PsapId>>,
    pub boundaries: Boundaries<PsapId>,
}

/// The names, in lower case, that boundaries with different `ServiceURI`s have.
fn shared_names(features: &[Feature]) -> Set<String> {
    let mut first_targets = Map::default();
    let mut shared = Set::default();
    for (name, (_, target)) in features.iter().filter_map(|own| Some((own.name.to_lowercase(), own.uri.as_ref()?))) {
        if *first_targets.entry(name.clone()).or_insert(target) != target {
            shared.insert(name);
        }
    }
    shared
}

impl RoutingPlan {
    /// `None` if no source names an answering point.
    pub fn new(
        tables: &[PsapTable],
        features: Vec<Feature>,
        cells: Option<&CellTable>,
        warnings: &mut Vec<String>,
    ) -> anyhow::Result<Option<Self>> {
        let mut plan = Self::default();
        for table in tables {
            let id = plan.named(&table.name).unwrap_or_else(|| plan.add(&table.name));
            plan.psaps[id.0].is_default |= table.is_default;
            table.targets.iter().for_each(|target| plan.add_target(id, target.clone()));
        }
        plan.add_boundaries(features);
        for table in tables {
            let names = || plan.psaps.iter().map(|psap| &*psap.name);
            let find = |name: &String| {
                plan.find(name)
                    .ok_or_else(|| anyhow::anyhow!("{}: in `backup`: {}", table.place, unknown("PSAP", name, names())))
            };
            let backup = table.backup.iter().map(find).collect::<anyhow::Result<Vec<_>>>()?;
            if let Some(id) = plan.named(&table.name) {
                plan.psaps[id.0].backup.extend(backup);
            }
        }
        let in_cells = || cells.into_iter().flat_map(|cells| &cells.psaps);
        for text in in_cells() {
            if plan.by_name.get(&text.to_lowercase()) == Some(&None) {
                let name = quote(text);
                warnings.push(format!("the cell table names {name}, and several boundaries have that name; write the ServiceURI there instead"));
            } else {
                plan.find_or_add(text);
            }
        }
        let aimless: Vec<_> =
            in_cells().filter(|text| plan.find(text).is_some_and(|id| !plan.get(id).has_target)).collect();
        if !aimless.is_empty() {
            let count = counted(aimless.len() as u64, "PSAP");
            let names = joined(aimless.iter().take(3).map(|name| quote(name)), ", ");
            warnings.push(format!("the cell table names {count} without a target, such as {names}; no call can be seen to reach one until a [[psap]] table gives its targets"));
        }
        if let Some((one, other)) = plan.boundaries.overlaps().next() {
            let [one, other] = [one, other].map(|id| quote(&plan.get(*id).name));
            warnings.push(format!(
                "some boundaries overlap, such as those of {one} and {other}; a call from there may go to either"
            ));
        }
        Ok((!plan.psaps.is_empty()).then_some(plan))
    }

    fn add_boundaries(&mut self, features: Vec<Feature>) {
        let mut boundaries = Vec::new();
        // A boundary may name a `[[psap]]` by its URI alone.
        let configured = self.psaps.len();
        let shared = shared_names(&features);
        for Feature { mut name, uri, service_urn, validity, polygons } in features {
            if let Some((text, _)) = uri.as_ref().filter(|_| shared.contains(&name.to_lowercase())) {
                self.by_name.entry(name.to_lowercase()).or_insert(None);
                name = format!("{name} ({text})");
            }
            let target = uri.map(|(_, target)| target);
            let by_target = target.as_ref().and_then(|target| self.with_target(target)).filter(|id| id.0 < configured);
            let psap = by_target.unwrap_or_else(|| self.find_or_add(&name));
            target.into_iter().for_each(|target| self.add_target(psap, target));
            self.psaps[psap.0].has_boundary = true;
            let service = services_of(&service_urn).swap_remove(0);
            boundaries.extend(polygons.into_iter().map(|polygon| Boundary {
                psap,
                service: service.clone(),
                validity: validity.clone(),
                polygon,
            }));
        }
        self.boundaries = Boundaries::new(boundaries);
    }

    fn add(&mut self, name: &str) -> PsapId {
        let id = PsapId(self.psaps.len());
        self.psaps.push(Psap { name: name.into(), ..Psap::default() });
        self.by_name.insert(name.to_lowercase(), Some(id));
        id
    }

    fn add_target(&mut self, id: PsapId, target: Target) {
        self.psaps[id.0].has_target = true;
        // A port is needed only to tell answering points at one address apart.
        if let Target::Address { ip, port: Some(_) } = target {
            self.add_target(id, Target::Address { ip, port: None });
        }
        self.by_target.entry(target).or_insert(Some(id)).take_if(|known| *known != id);
    }

    fn find_or_add(&mut self, text: &str) -> PsapId {
        self.find(text).unwrap_or_else(|| {
            let id = self.add(text);
            // A short number, such as 7, is the name of an answering point and not a number to call it by.
            let target = Target::parse(text)
                .ok()
                .filter(|target| !matches!(target, Target::Number { digits, .. } if digits.len() < 7));
            target.into_iter().for_each(|target| self.add_target(id, target));
            id
        })
    }

    fn named(&self, name: &str) -> Option<PsapId> {
        *self.by_name.get(&name.to_lowercase())?
    }

    /// By its name or by one of its targets.
    pub fn find(&self, text: &str) -> Option<PsapId> {
        self.named(text).or_else(|| self.with_target(&Target::parse(text).ok()?))
    }

    fn with_target(&self, target: &Target) -> Option<PsapId> {
        *self.by_target.get(target)?
    }

    pub fn with_uri(&self, uri: &[u8]) -> Option<PsapId> {
        self.with_any(Target::all_in(uri))
    }

    /// The answering point that the first of these names. An address names one only if nothing else does.
    pub fn with_any(&self, mut targets: Vec<Target>) -> Option<PsapId> {
        targets.sort_by_key(Target::is_address);
        targets.iter().find_map(|target| self.with_target(target))
    }

    /// The answering point at this address and port.
    pub fn at(&self, node: Endpoint) -> Option<PsapId> {
        Target::at(node.address.ip()?, node.port).iter().find_map(|target| self.with_target(target))
    }

    pub fn get(&self, id: PsapId) -> &Psap {
        &self.psaps[id.0]
    }

    /// Each target, with its answering point unless it is shared.
    pub fn targets(&self) -> impl Iterator<Item = (&Target, Option<&Psap>)> {
        self.by_target.iter().map(|(target, id)| (target, id.map(|id| self.get(id))))
    }
}
