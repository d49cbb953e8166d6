//! How values are read, in every encoding that TRIQS, DCore and h5py have used.

use std::collections::BTreeMap;

use hdf5::Dataset;
use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenAscii, VarLenUnicode};
use ndarray::{Array, ArrayD, Dimension};

use super::Node;
use crate::error::{Context, Result, fault};
use crate::numeric::{LARGEST_STORED, ZERO, c64};
use crate::process::memory::{self, COMPLEX};
use crate::text::Scalar;

const LONGEST_FIXED_STRING: usize = 1024;

pub trait Load: Sized {
    fn load(parent: &Node, name: &str) -> Result<Self>;

    /// A list that was stored as an array.
    fn load_array(parent: &Node, name: &str) -> Result<Vec<Self>> {
        Err(fault!("expected a list").at(parent.place(name)))
    }
}

fn with_dataset<T>(parent: &Node, name: &str, read: impl FnOnce(&Dataset) -> Result<T>) -> Result<T> {
    let opened = || {
        let dataset = parent.group.dataset(name).map_err(|cause| {
            if parent.is_group(name) { fault!("expected a dataset, found a group") } else { cause.into() }
        })?;
        memory::require(
            dataset.shape().iter().map(|&n| n as f64).product::<f64>() * COMPLEX,
            "the size of this entry",
        )?;
        read(&dataset)
    };
    opened().map_err(|error| error.at(parent.place(name)))
}

fn finite(values: &[f64]) -> Result<()> {
    match values.iter().find(|x| x.is_nan() || x.abs() > LARGEST_STORED) {
        Some(x) => Err(fault!("it holds the value {x:e}").help("check the run that wrote it")),
        None => Ok(()),
    }
}

fn reals(dataset: &Dataset) -> Result<Vec<f64>> {
    let values = dataset.read_raw()?;
    finite(&values).map(|()| values)
}

fn shaped<T, D: Dimension>(shape: &[usize], values: Vec<T>) -> Result<Array<T, D>> {
    let array = ArrayD::from_shape_vec(shape, values).and_then(ArrayD::into_dimensionality);
    array.map_err(|_| fault!("expected {} axes, found the shape {shape:?}", D::NDIM.unwrap_or_default()))
}

/// Numbers that can also stand in an array.
trait Number: Sized {
    fn read_all(dataset: &Dataset) -> Result<Vec<Self>>;
}

impl Number for f64 {
    fn read_all(dataset: &Dataset) -> Result<Vec<Self>> {
        reals(dataset)
    }
}

impl Number for i64 {
    fn read_all(dataset: &Dataset) -> Result<Vec<Self>> {
        if !matches!(dataset.dtype()?.to_descriptor()?, TypeDescriptor::Float(_)) {
            return Ok(dataset.read_raw()?);
        }
        reals(dataset)?
            .into_iter()
            .map(|x| if x.fract() == 0.0 { Ok(x as i64) } else { Err(fault!("{x} is no integer")) })
            .collect()
    }
}

impl Number for usize {
    fn read_all(dataset: &Dataset) -> Result<Vec<Self>> {
        i64::read_all(dataset)?.into_iter().map(|x| usize::try_from(x).map_err(|_| fault!("{x} is negative"))).collect()
    }
}

impl Number for u8 {
    fn read_all(dataset: &Dataset) -> Result<Vec<Self>> {
        Ok(dataset.read_raw()?)
    }
}

impl Number for bool {
    fn read_all(dataset: &Dataset) -> Result<Vec<Self>> {
        dataset.read_raw().or_else(|_| Ok(i64::read_all(dataset)?.into_iter().map(|x| x != 0).collect()))
    }
}

impl<T: Number> Load for T {
    fn load(parent: &Node, name: &str) -> Result<Self> {
        with_dataset(parent, name, |dataset| match <[T; 1]>::try_from(T::read_all(dataset)?) {
            Ok([value]) => Ok(value),
            Err(_) => Err(fault!("expected one number, found the shape {:?}", dataset.shape())),
        })
    }

    fn load_array(parent: &Node, name: &str) -> Result<Vec<Self>> {
        with_dataset(parent, name, T::read_all)
    }
}

impl<T: Number, D: Dimension> Load for Array<T, D> {
    fn load(parent: &Node, name: &str) -> Result<Self> {
        with_dataset(parent, name, |dataset| shaped(&dataset.shape(), T::read_all(dataset)?))
    }
}

impl<D: Dimension> Load for Array<c64, D> {
    fn load(parent: &Node, name: &str) -> Result<Self> {
        with_dataset(parent, name, |dataset| {
            let mut shape = dataset.shape();
            let has_pairs = dataset.attr("__complex__").is_ok() || D::NDIM.is_some_and(|axes| shape.len() == axes + 1);
            let values = if matches!(dataset.dtype()?.to_descriptor()?, TypeDescriptor::Compound(_)) {
                dataset.read_raw()?
            } else if has_pairs && shape.pop_if(|last| *last == 2).is_some() {
                let mut values = vec![ZERO; shape.iter().product()];
                dataset.read_into_raw::<f64>(bytemuck::cast_slice_mut(&mut values))?;
                values
            } else {
                reals(dataset)?.into_iter().map(c64::from).collect()
            };
            finite(bytemuck::cast_slice(&values))?;
            shaped(&shape, values)
        })
    }
}

impl Load for Scalar {
    fn load(parent: &Node, name: &str) -> Result<Self> {
        with_dataset(parent, name, |dataset| {
            Ok(match (texts(dataset)?.and_then(|mut all| all.pop()), dataset.dtype()?.to_descriptor()?) {
                (Some(text), _) => Scalar::Text(text),
                (_, TypeDescriptor::Boolean) => Scalar::Bool(dataset.read_scalar()?),
                (_, TypeDescriptor::Float(_)) => Scalar::Real(dataset.read_scalar()?),
                _ => Scalar::Integer(dataset.read_scalar()?),
            })
        })
    }
}

/// The strings of a dataset or an attribute; `None` if it holds numbers.
pub(super) fn texts(container: &hdf5::Container) -> Result<Option<Vec<String>>> {
    fn all<T: hdf5::H5Type + AsRef<[u8]>>(container: &hdf5::Container) -> Result<Option<Vec<String>>> {
        memory::require((container.size() * size_of::<T>()) as f64, "the size of this entry")?;
        Ok(Some(
            container.read_raw::<T>()?.iter().map(|text| String::from_utf8_lossy(text.as_ref()).into_owned()).collect(),
        ))
    }
    match container.dtype()?.to_descriptor()? {
        TypeDescriptor::VarLenUnicode => all::<VarLenUnicode>(container),
        TypeDescriptor::VarLenAscii => all::<VarLenAscii>(container),
        TypeDescriptor::FixedUnicode(_) => all::<FixedUnicode<LONGEST_FIXED_STRING>>(container),
        TypeDescriptor::FixedAscii(_) => all::<FixedAscii<LONGEST_FIXED_STRING>>(container),
        _ => Ok(None),
    }
}

impl Load for String {
    fn load(parent: &Node, name: &str) -> Result<Self> {
        Self::load_array(parent, name)?.pop().ok_or_else(|| fault!("it is empty").at(parent.place(name)))
    }

    fn load_array(parent: &Node, name: &str) -> Result<Vec<Self>> {
        with_dataset(parent, name, |dataset| texts(dataset)?.ok_or_else(|| fault!("expected text, found a number")))
    }
}

impl Load for Node {
    fn load(parent: &Node, name: &str) -> Result<Self> {
        let group = parent.group.group(name).map_err(|_| fault!("expected a group").at(parent.place(name)))?;
        Ok(Node { group, file: parent.file.clone() })
    }
}

impl<T: Load> Load for Vec<T> {
    fn load(parent: &Node, name: &str) -> Result<Self> {
        if !parent.is_group(name) {
            return T::load_array(parent, name);
        }
        let list = Node::load(parent, name)?;
        let numbered = |member: String| member.parse().map(|index: usize| (index, member));
        let members: BTreeMap<usize, String> =
            list.members()?.into_iter().map(numbered).collect::<Result<_, _>>().unwrap_or_default();
        if !members.keys().copied().eq(0..list.group.len() as usize) {
            return Err(fault!("expected a list with the members 0, 1, …")).at(parent.place(name));
        }
        members.values().map(|member| T::load(&list, member)).collect()
    }
}

impl<T: Load> Load for BTreeMap<String, T> {
    fn load(parent: &Node, name: &str) -> Result<Self> {
        let dict = Node::load(parent, name)?;
        dict.members()?.into_iter().map(|member| T::load(&dict, &member).map(|value| (member, value))).collect()
    }
}
