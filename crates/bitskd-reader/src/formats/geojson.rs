//! GeoJSON: the Point and MultiPoint features of a collection, or of a sequence of features.
//!
//! Features are parsed one at a time, so a collection never lies in memory whole. That, and reading a
//! sequence with the same code, is why this uses serde_json directly.

use std::fmt;
use std::io::{self, BufReader, Read};

use anyhow::{Result, anyhow, bail};
use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value as Json};

use crate::columns::{is_named, meanings};
use crate::rows::{Rows, Table};
use crate::source::Source;
use crate::value::Value;

/// It may stand before each feature of a sequence (RFC 8142).
const RECORD_SEPARATOR: u8 = 0x1e;
const AXES: [&str; 3] = ["x", "y", "z"];

pub fn recognises(start: &[u8]) -> bool {
    let mut marks = start
        .iter()
        .filter(|&&byte| !byte.is_ascii_whitespace() && byte != RECORD_SEPARATOR)
        .skip_while(|&&byte| byte == b'[');
    marks.next() == Some(&b'{') && marks.next() == Some(&b'"')
}

struct Features<'a> {
    rows: Rows<'a>,
    /// The chosen columns. Without `--columns`, the first point settles whether there is a z.
    specs: Vec<String>,
    count: u64,
    /// The error that ended the parse, which serde would turn into text.
    failure: Option<anyhow::Error>,
}

fn number(json: &Json) -> Option<Value> {
    match json {
        Json::Number(number) => number.as_i128().map(Value::whole).or(number.as_f64().map(Value::float)),
        Json::String(text) => text.parse().ok(),
        _ => None,
    }
}

impl Features<'_> {
    fn name_columns(&mut self, dimensions: usize) {
        if self.specs.is_empty() {
            self.specs = AXES[..dimensions.clamp(2, 3)].iter().map(|&name| name.into()).collect();
        }
        self.rows.name(self.specs.clone(), Some([&self.specs[..], &["properties".into()]].concat()));
    }

    fn add_feature(&mut self, feature: &Json) -> Result<()> {
        self.count += 1;
        let geometry = match feature["type"].as_str() {
            Some("Feature") => &feature["geometry"],
            Some(
                "Point" | "MultiPoint" | "LineString" | "MultiLineString" | "Polygon" | "MultiPolygon"
                | "GeometryCollection",
            ) => feature,
            Some("Topology") => {
                bail!("this is TopoJSON, which is not read; convert it with ogr2ogr -f GeoJSON OUT FILE")
            }
            _ if feature.get("geometry").is_some() => &feature["geometry"],
            _ => bail!(
                "this is JSON, but object {} is no GeoJSON feature; convert it with pandas.read_json(FILE).to_csv(OUT, index=False)",
                self.count
            ),
        };
        let positions = match (geometry["type"].as_str(), &geometry["coordinates"]) {
            (Some("Point"), position) => std::slice::from_ref(position),
            (Some("MultiPoint"), Json::Array(positions)) if !positions.is_empty() => positions,
            (kind, _) => {
                let kind = kind.map_or("no geometry".into(), |kind| {
                    format!("a {kind}{}", if kind == "MultiPoint" { " without points" } else { "" })
                });
                return self.rows.invalid(format!(
                    "feature {}: expected a Point or a MultiPoint, found {kind}",
                    self.count
                ));
            }
        };
        positions.iter().try_for_each(|position| self.add_point(position, &feature["properties"]))
    }

    fn add_point(&mut self, position: &Json, properties: &Json) -> Result<()> {
        if self.rows.len() == 0 {
            self.name_columns(position.as_array().map_or(0, Vec::len));
        }
        let property = |test: &dyn Fn(&str) -> bool| {
            properties.as_object()?.iter().find(|(key, _)| test(key)).map(|(_, json)| json)
        };
        let axis = |test: &dyn Fn(&str) -> bool| position.get(AXES.iter().position(|name| test(name))?);
        let cell = |column: usize| {
            let spec = &self.specs[column];
            let (exact, loose) = (|name: &str| name == spec, |name: &str| is_named(name, spec));
            // `name:x` asks for a property, and a position for a coordinate.
            match self.rows.options.columns.get(column).map(|asked| meanings(asked, AXES.len())) {
                None | Some((_, Some(_))) => axis(&exact),
                _ if self.rows.options.columns[column].trim().starts_with("name:") => {
                    property(&exact).or_else(|| property(&loose)).or_else(|| axis(&loose))
                }
                _ => axis(&exact)
                    .or_else(|| property(&exact))
                    .or_else(|| axis(&loose))
                    .or_else(|| property(&loose)),
            }
        };
        let point: Vec<Value> = (0..self.specs.len()).map_while(|column| number(cell(column)?)).collect();
        let outcome = match (point.len() < self.specs.len()).then(|| cell(point.len())) {
            None => self.rows.push(&point),
            Some(Some(json)) => {
                Err((point.len(), format!("expected a number, found {:.60}", json.to_string())))
            }
            Some(None) => {
                let keys = properties.as_object().into_iter().flat_map(Map::keys).map(String::as_str);
                Err((
                    point.len(),
                    format!(
                        "there is no such column; it has: {}",
                        AXES.into_iter()
                            .take(position.as_array().map_or(0, Vec::len))
                            .chain(keys)
                            .collect::<Vec<_>>()
                            .join(", ")
                    ),
                ))
            }
        };
        match outcome {
            Ok(()) => self
                .rows
                .describe(false, || point.iter().map(Value::to_string).chain([properties.to_string()])),
            Err((axis, fault)) => {
                self.rows.invalid(format!("feature {}, column {}: {fault}", self.count, self.specs[axis]))
            }
        }
    }
}

/// Reads a feature, a list of them, or a collection.
impl<'de> DeserializeSeed<'de> for &mut Features<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Features<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a GeoJSON feature or collection")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut features: A) -> Result<(), A::Error> {
        while features.next_element_seed(&mut *self)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        let (mut object, mut is_collection) = (Map::new(), false);
        while let Some(key) = members.next_key::<String>()? {
            if key == "features" {
                is_collection = true;
                members.next_value_seed(&mut *self)?;
            } else {
                object.insert(key, members.next_value()?);
            }
        }
        self.failure = (!is_collection).then(|| self.add_feature(&Json::Object(object)).err()).flatten();
        self.failure.as_ref().map_or(Ok(()), |_| Err(de::Error::custom("a bad feature")))
    }
}

/// Turns record separators into spaces. JSON allows none inside a string.
struct Spaced<R>(R);

impl<R: Read> Read for Spaced<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(buffer)?;
        buffer[..read]
            .iter_mut()
            .for_each(|byte| *byte = if *byte == RECORD_SEPARATOR { b' ' } else { *byte });
        Ok(read)
    }
}

pub fn read(source: Source<'_>, rows: Rows<'_>) -> Result<Table> {
    let spec = |spec: &String| match meanings(spec, AXES.len()) {
        (_, Some(position)) => AXES[position - 1].into(),
        (name, None) => name.unwrap_or(spec).into(),
    };
    let mut features =
        Features { specs: rows.options.columns.iter().map(spec).collect(), rows, count: 0, failure: None };
    let mut json = serde_json::Deserializer::from_reader(BufReader::new(Spaced(source.bytes)));
    loop {
        // Between the objects of a sequence, `end` fails without consuming anything.
        let outcome = match json.end() {
            Ok(()) => break,
            Err(error) if error.is_io() => Err(error),
            Err(_) => features.deserialize(&mut json),
        };
        outcome.map_err(|error| {
            features.failure.take().unwrap_or_else(|| anyhow!("the GeoJSON is damaged or cut short: {error}"))
        })?;
    }
    features.name_columns(2);
    features.rows.finish(features.specs.len() + 1, &format!("GeoJSON{}", source.undone))
}
