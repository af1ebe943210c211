//! Tests of the program and the library as users meet them, on captures from the project's generator.

mod architecture;
mod archives;
mod configuration;
mod damage;
mod dashboard;
mod documents;
mod emergency;
mod encrypted;
mod extract;
mod files;
mod filters;
mod floods;
mod formats;
mod hep;
mod inputs;
#[cfg(all(feature = "live", target_os = "linux"))]
mod live;
mod locations;
mod merge;
mod monitor;
mod networks;
mod outcomes;
mod pcrf;
mod recognition;
mod redaction;
mod rules;
mod service_interfaces;
mod streams;
mod subscriber;
mod support;
mod texts;
mod tls;
mod true_cell;
mod wire;
