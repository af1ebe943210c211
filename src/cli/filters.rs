//! The one filter that -Y, --subscriber, --from and --until make together.

use std::ops::Range;

use anyhow::{Error, Result};

use super::args::Analysis;
use super::console::Console;
use crate::base::locale::Locale;
use crate::base::time::{Nanos, Time};
use crate::results::filter::{Filter, Rows};

/// What -Y and --subscriber ask of these rows.
pub fn asked(args: &Analysis, rows: Rows, locale: &Locale, console: &Console) -> Result<Option<Filter>> {
    let typed = args.display_filter.as_deref().map(|text| Filter::parse_for(rows, text, locale));
    let typed = typed.transpose().map_err(|mistake| console.mistake(mistake))?;
    for slip in typed.iter().flat_map(|filter| &filter.slips) {
        console.say(format_args!("warning: in the filter, {slip}"));
    }
    let subscriber = args.subscriber.as_deref().map(Filter::subscriber);
    let subscriber = subscriber.transpose().map_err(|cause| Error::msg(cause).context("--subscriber"))?;
    Ok(subscriber.into_iter().chain(typed).reduce(Filter::and))
}

pub fn within(period: Option<&Range<Nanos>>, asked: Option<Filter>) -> Result<Option<Filter>> {
    let period = period.map(|period| Filter::period(&(Time::from_nanos(period.start)..Time::from_nanos(period.end))));
    let period = period.transpose().map_err(Error::msg)?;
    Ok(period.into_iter().chain(asked).reduce(Filter::and))
}
