//! How values are written.

use std::ops::Range;

use hdf5::types::{FixedUnicode, VarLenUnicode};
use hdf5::{Group, H5Type, Location};
use ndarray::{Array, ArrayD, ArrayView4, ArrayViewD, CowArray, Dimension, IxDyn};

use crate::format::safe_file::start_writing_back;
use crate::numeric::{MatStack, c64};
use crate::text::{Parameters, Scalar};

/// Complex numbers that are written in one go: 512 kB, which stay in the cache.
const ELEMENTS_PER_SLAB: usize = 1 << 15;

pub enum Value<'a> {
    Scalar(Scalar),
    Integers(ArrayD<i64>),
    Bytes(&'a [u8]),
    Reals(CowArray<'a, f64, IxDyn>),
    /// Stored with one more axis for the real and imaginary parts, and marked `__complex__`.
    Complex(CowArray<'a, c64, IxDyn>),
    /// The same, of this shape, from a function that gives any range of its matrices. It is never in memory as a whole.
    Stack([usize; 3], Box<dyn Fn(Range<usize>) -> MatStack + 'a>),
    /// Another name for an earlier member of the same group. Readers see no difference.
    SameAs(String),
    /// `Complex` without the mark.
    Pairs(CowArray<'a, c64, IxDyn>),
    /// As h5py stores complex numbers: a compound of `r` and `i`.
    Compound(ArrayD<c64>),
    List(Vec<Value<'a>>),
    Dict(Vec<(String, Value<'a>)>),
    /// A group with this `Format`.
    Tagged(String, Vec<(String, Value<'a>)>),
    /// An array of strings of fixed length.
    Texts(Vec<String>),
    /// A group that Python sees as a group.
    Group(Vec<(String, Value<'a>)>),
}

impl<'a> Value<'a> {
    pub fn list<T: Into<Value<'a>>>(items: impl IntoIterator<Item = T>) -> Self {
        Value::List(items.into_iter().map(Into::into).collect())
    }

    pub fn integers<D: Dimension>(array: &Array<usize, D>) -> Self {
        Value::Integers(array.mapv(|n| n as i64).into_dyn())
    }

    pub fn dict<K: Into<String>>(members: impl IntoIterator<Item = (K, Value<'a>)>) -> Self {
        Value::Dict(members.into_iter().map(|(name, value)| (name.into(), value)).collect())
    }

    pub fn group<K: Into<String>>(members: impl IntoIterator<Item = (K, Value<'a>)>) -> Self {
        Value::Group(members.into_iter().map(|(name, value)| (name.into(), value)).collect())
    }

    pub(super) fn store(&self, parent: &Group, name: &str) -> hdf5::Result<()> {
        match self {
            Value::Scalar(Scalar::Bool(x)) => scalar(parent, name, x),
            Value::Scalar(Scalar::Integer(x)) => scalar(parent, name, x),
            Value::Scalar(Scalar::Real(x)) => scalar(parent, name, x),
            Value::Scalar(Scalar::Text(text)) => scalar(parent, name, &unicode(text)?),
            Value::Integers(array) => {
                parent.new_dataset_builder().with_data(&array.as_standard_layout()).create(name).map(drop)
            }
            Value::Bytes(bytes) => parent.new_dataset_builder().with_data(*bytes).create(name).map(drop),
            Value::Reals(array) => {
                parent.new_dataset_builder().with_data(&array.as_standard_layout()).create(name).map(drop)
            }
            Value::Complex(array) | Value::Pairs(array) => {
                let shape = [array.shape(), &[2]].concat();
                let array = array.as_standard_layout();
                let parts: &[f64] = bytemuck::cast_slice(array.as_slice().expect("made row-major"));
                let dataset =
                    parent.new_dataset_builder().with_data(ArrayViewD::from_shape(shape, parts)?).create(name)?;
                if matches!(self, Value::Complex(_)) { attribute(&dataset, "__complex__", &1i64) } else { Ok(()) }
            }
            &Value::Stack([count, rows, columns], ref part) => {
                let dataset = parent.new_dataset::<f64>().shape([count, rows, columns, 2]).create(name)?;
                let step = (ELEMENTS_PER_SLAB / (rows * columns)).max(1);
                for range in (0..count).step_by(step).map(|first| first..count.min(first + step)) {
                    let matrices = part(range.clone());
                    let parts: &[f64] = bytemuck::cast_slice(matrices.as_slice().expect("row-major"));
                    let slab = ArrayView4::from_shape((range.len(), rows, columns, 2), parts)?;
                    dataset.write_slice(slab, (range, .., .., ..))?;
                    start_writing_back(parent.filename().as_ref());
                }
                attribute(&dataset, "__complex__", &1i64)
            }
            Value::SameAs(other) => parent.link_hard(other, name),
            Value::Compound(array) => {
                parent.new_dataset_builder().with_data(&array.as_standard_layout()).create(name).map(drop)
            }
            Value::List(items) => {
                let group = parent.create_group(name)?;
                attribute(&group, "Format", &unicode("List")?)?;
                for (index, item) in items.iter().enumerate() {
                    item.store(&group, &index.to_string())?;
                }
                Ok(())
            }
            Value::Texts(texts) => {
                let fixed = |text: &String| text.parse::<FixedUnicode<256>>().map_err(|_| "a label is too long".into());
                let texts: Vec<_> = texts.iter().map(fixed).collect::<hdf5::Result<_>>()?;
                parent.new_dataset_builder().with_data(&texts).create(name).map(drop)
            }
            Value::Dict(members) | Value::Group(members) | Value::Tagged(_, members) => {
                let group = parent.create_group(name)?;
                match self {
                    Value::Dict(_) => attribute(&group, "Format", &unicode("Dict")?)?,
                    Value::Tagged(tag, _) => attribute(&group, "Format", &unicode(tag)?)?,
                    _ => (),
                }
                for (name, member) in members.iter() {
                    member.store(&group, name)?;
                }
                Ok(())
            }
        }
    }
}

fn unicode(text: &str) -> hdf5::Result<VarLenUnicode> {
    text.parse().map_err(|_| "text holds a null character".into())
}

fn scalar<T: H5Type>(parent: &Group, name: &str, value: &T) -> hdf5::Result<()> {
    parent.new_dataset::<T>().create(name)?.write_scalar(value)
}

fn attribute<T: H5Type>(owner: &Location, name: &str, value: &T) -> hdf5::Result<()> {
    owner.new_attr::<T>().create(name)?.write_scalar(value)
}

macro_rules! scalars {
    ($($type:ty: $x:ident => $scalar:expr;)+) => {$(
        impl From<$type> for Value<'_> {
            fn from($x: $type) -> Self {
                Value::Scalar($scalar)
            }
        }
    )+};
}

scalars! {
    bool: x => Scalar::Bool(x);
    i64: x => Scalar::Integer(x);
    usize: x => Scalar::Integer(x as i64);
    f64: x => Scalar::Real(x);
    &str: x => Scalar::Text(x.to_owned());
}

macro_rules! arrays {
    ($($element:ty => $variant:ident;)+) => {$(
        impl<'a, D: Dimension> From<&'a Array<$element, D>> for Value<'a> {
            fn from(array: &'a Array<$element, D>) -> Self {
                Value::$variant(array.view().into_dyn().into())
            }
        }

        impl<D: Dimension> From<Array<$element, D>> for Value<'_> {
            fn from(array: Array<$element, D>) -> Self {
                Value::$variant(array.into_dyn().into())
            }
        }
    )+};
}

arrays! {
    f64 => Reals;
    c64 => Complex;
}

impl<'a> From<&'a [f64]> for Value<'a> {
    fn from(values: &'a [f64]) -> Self {
        Value::Reals(ndarray::aview1(values).into_dyn().into())
    }
}

impl From<&Parameters> for Value<'_> {
    fn from(sections: &Parameters) -> Self {
        // A slash would start a group.
        let key = |(key, value): &(String, Scalar)| (key.replace('/', "|"), Value::Scalar(value.clone()));
        Value::dict(sections.iter().map(|(section, keys)| (section, Value::dict(keys.iter().map(key)))))
    }
}
