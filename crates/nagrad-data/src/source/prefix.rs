//! Finds the objects behind a URL, by the rules of a folder.

use std::path::Path;
use std::thread;

use nagrad_core::{Error, Place, Result, invalid};
use nagrad_store::{Object, Url};

use super::left_out::{LeftOut, is_hidden};

/// A request mostly waits, so this has nothing to do with the cores.
const AT_ONCE: usize = 16;

/// The object of this name, or else the data below it.
pub(super) fn objects(path: &Path) -> Result<Vec<Object>> {
    let url = Url::parse(path)?;
    let is_prefix = path.as_os_str().as_encoded_bytes().ends_with(b"/");
    // An empty object may only mark a folder, and a policy may allow `data/*` but not `data`.
    let named = match if is_prefix { Ok(None) } else { Object::find(&url) } {
        Ok(Some(object)) if object.bytes() > 0 => return Ok(vec![object]),
        Err(error) if !matches!(error, Error::Invalid(_)) => return Err(error),
        named => named,
    };
    let below = Object::list(&url);
    if below.as_ref().is_ok_and(|below| !below.is_empty()) {
        return data_among(below?, &url);
    }
    let absent = invalid!("no such object or prefix").at(Place::new(path.display()));
    named?.map(|empty| vec![empty]).ok_or_else(|| below.err().unwrap_or(absent))
}

/// Whether a listing of `prefix` would take this object for data.
pub(super) fn is_data_in(object: &Object, prefix: &Url) -> bool {
    is_shown(object, prefix) && object.bytes() > 0 && left_out(object).is_none()
}

fn is_shown(object: &Object, prefix: &Url) -> bool {
    let below = object.url().below(prefix);
    below.is_some_and(|below| !below.split('/').any(|name| is_hidden(name.as_bytes())))
}

fn left_out(object: &Object) -> Option<LeftOut> {
    LeftOut::by_name(object.url().to_string().as_bytes()).or(LeftOut::by_start(object.start()))
}

fn data_among(mut objects: Vec<Object>, prefix: &Url) -> Result<Vec<Object>> {
    objects.retain(|object| is_shown(object, prefix));
    let mut objects = many_at_once(&objects, |object| object.clone().with_start())?;
    objects.retain(|object| left_out(object).inspect(|why| why.log(object.url())).is_none());
    match objects.is_empty() {
        true => Err(invalid!("the prefix holds no data files").at(Place::new(prefix))),
        false => Ok(objects),
    }
}

/// Keeps the order, and gives the first error in that order.
pub(super) fn many_at_once<T: Sync, U: Send>(
    items: &[T],
    request: impl Fn(&T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    let each = |items: &[T]| items.iter().map(&request).collect::<Result<Vec<_>>>();
    thread::scope(|scope| {
        let start = |part| (part, thread::Builder::new().spawn_scoped(scope, move || each(part)));
        let parts: Vec<_> = items.chunks(items.len().div_ceil(AT_ONCE).max(1)).map(start).collect();
        let mut all = Vec::new();
        for (part, thread) in parts {
            let done = thread.map_or_else(|_| Ok(each(part)), |thread| thread.join());
            all.extend(done.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        Ok(all)
    })
}
