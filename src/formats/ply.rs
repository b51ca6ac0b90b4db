//! PLY files, ascii or binary in either byte order. Only the vertices are read.

use super::scalar::{Kind, Scalar};
use super::source::{MAX_RECORD_BYTES, Points, Source, check_count};
use super::{Fault, fault, quote};

#[derive(Clone, Copy, PartialEq)]
enum Encoding {
    Ascii,
    Binary { big_endian: bool },
}

struct Element {
    name: String,
    count: u64,
    properties: Vec<Property>,
}

struct Property {
    name: String,
    scalar: Scalar,
    /// The type of the length, if it is a list.
    list: Option<Scalar>,
}

pub(super) fn read(source: &mut Source) -> Result<Points, Fault> {
    let (encoding, elements) = read_header(source)?;
    let position = elements.iter().position(|element| element.name.eq_ignore_ascii_case("vertex"));
    let position = position.ok_or_else(|| fault!("it has no element named vertex"))?;
    let vertex = &elements[position];
    let [x, y, z] = ["x", "y", "z"].map(|axis| {
        let is_axis =
            |property: &Property| property.name.eq_ignore_ascii_case(axis) && property.list.is_none();
        vertex
            .properties
            .iter()
            .position(is_axis)
            .ok_or_else(|| fault!("its vertices have no property {axis}"))
    });
    let axes = [x?, y?, z?];
    check_count(vertex.count)?;

    for element in &elements[..position] {
        element.read(source, encoding, |_| Ok(()))?;
    }
    let mut points = Points::default();
    vertex.read(source, encoding, |values| points.push(axes.map(|axis| values[axis])))?;
    Ok(points)
}

fn read_header(source: &mut Source) -> Result<(Encoding, Vec<Element>), Fault> {
    let (mut encoding, mut elements) = (None, Vec::<Element>::new());
    loop {
        let line = source.line()?;
        let words: Vec<&str> = line.split_whitespace().collect();
        let scalar =
            |name| scalar(name).ok_or_else(|| source.on_line(format!("{} is not a type", quote(name))));
        match (&words[..], elements.last_mut()) {
            (["ply" | "PLY" | "comment" | "obj_info", ..], _) => {}
            (["format", "ascii", _], _) => encoding = Some(Encoding::Ascii),
            (["format", "binary_little_endian", _], _) => {
                encoding = Some(Encoding::Binary { big_endian: false })
            }
            (["format", "binary_big_endian", _], _) => encoding = Some(Encoding::Binary { big_endian: true }),
            (&["element", name, count], _) => {
                elements.push(Element {
                    name: name.into(),
                    count: source.number(count)?,
                    properties: Vec::new(),
                });
            }
            (&["property", "list", length, kind, name], Some(element)) => {
                element.properties.push(Property {
                    name: name.into(),
                    scalar: scalar(kind)?,
                    list: Some(scalar(length)?),
                });
            }
            (&["property", kind, name, ..], Some(element)) => {
                element.properties.push(Property { name: name.into(), scalar: scalar(kind)?, list: None });
            }
            (["end_header"], _) => {
                return Ok((encoding.ok_or_else(|| fault!("its header has no format"))?, elements));
            }
            _ => return Err(source.on_line(format!("{} is not part of a PLY header", quote(&line)))),
        }
    }
}

fn scalar(name: &str) -> Option<Scalar> {
    match name {
        "char" | "int8" => Scalar::new(Kind::Signed, 1),
        "uchar" | "uint8" => Scalar::new(Kind::Unsigned, 1),
        "short" | "int16" => Scalar::new(Kind::Signed, 2),
        "ushort" | "uint16" => Scalar::new(Kind::Unsigned, 2),
        "int" | "int32" => Scalar::new(Kind::Signed, 4),
        "uint" | "uint32" => Scalar::new(Kind::Unsigned, 4),
        "int64" => Scalar::new(Kind::Signed, 8),
        "uint64" => Scalar::new(Kind::Unsigned, 8),
        "float" | "float32" => Scalar::new(Kind::Float, 4),
        "double" | "float64" => Scalar::new(Kind::Float, 8),
        _ => None,
    }
}

impl Element {
    /// Shows `visit` each record as one value for each property. A list stands as its length.
    fn read(
        &self,
        source: &mut Source,
        encoding: Encoding,
        mut visit: impl FnMut(&[f64]) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        // PCL writes `element face 0` without properties.
        if self.properties.is_empty() {
            return Ok(());
        }
        let least = |property: &Property| match encoding {
            Encoding::Ascii => 1,
            Encoding::Binary { .. } => property.list.unwrap_or(property.scalar).size as u64,
        };
        source.expect(
            self.count,
            self.properties.iter().map(least).sum(),
            &format!("of {}", quote(&self.name)),
        )?;
        let mut values = vec![0.0; self.properties.len()];
        for _ in 0..self.count {
            match encoding {
                Encoding::Ascii => {
                    let line = source.line()?;
                    let mut words = line.split_whitespace();
                    let missing = || source.on_line("it has fewer values than the header announces");
                    self.read_record(&mut values, |_| source.number(words.next().ok_or_else(missing)?))?;
                    if words.next().is_some() {
                        return Err(source.on_line("it has more values than the header announces"));
                    }
                }
                Encoding::Binary { big_endian } => self.read_record(&mut values, |scalar| {
                    let bytes = &mut [0; 8][..scalar.size];
                    source.fill(bytes).map(|()| scalar.read(bytes, big_endian))
                })?,
            }
            visit(&values)?;
        }
        Ok(())
    }

    fn read_record(
        &self,
        values: &mut [f64],
        mut next: impl FnMut(Scalar) -> Result<f64, Fault>,
    ) -> Result<(), Fault> {
        for (value, property) in values.iter_mut().zip(&self.properties) {
            *value = next(property.list.unwrap_or(property.scalar))?;
            if property.list.is_some() {
                if !(0.0..=MAX_RECORD_BYTES as f64).contains(value) {
                    return Err(fault!("a list {} claims {value} entries", quote(&property.name)));
                }
                (0..*value as usize).try_for_each(|_| next(property.scalar).map(drop))?;
            }
        }
        Ok(())
    }
}
