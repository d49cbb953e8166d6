//! HDF5 files in the conventions of TRIQS.

mod load;
mod store;

use std::path::{Path, PathBuf};

pub use load::Load;
pub use store::Value;

use super::safe_file::{Durability, Replacement, can_grow, write_failure};
use crate::error::{Context, Error, Result, fault};

/// The layout that this program writes, kept in an attribute of the root. A file without one is DCore's or DFTTools'.
const FORMAT_VERSION: i64 = 1;
const VERSION_ATTRIBUTE: &str = "weiss_format_version";

impl From<hdf5::Error> for Error {
    fn from(cause: hdf5::Error) -> Self {
        beyond_this_library(&cause.to_string()).unwrap_or_else(|| fault!("{cause}"))
    }
}

/// The error for a whole file that this HDF5 library cannot read, if HDF5's `cause` says so.
fn beyond_this_library(cause: &str) -> Option<Error> {
    let (major, minor, _) = hdf5::library_version();
    if ["filter", "plugin", "can't open directory"].iter().any(|words| cause.contains(words)) {
        let remedy = "set HDF5_PLUGIN_PATH to its folder, or save the file uncompressed or with gzip";
        Some(fault!("it needs a compression filter that HDF5 lacks here ({cause})").help(remedy))
    } else if cause.contains("version") && !cause.contains("conversion") {
        let remedy = "save it with libver='earliest', or build Weiss with a newer HDF5";
        Some(fault!("it needs a newer library than HDF5 {major}.{minor}, or is damaged ({cause})").help(remedy))
    } else {
        None
    }
}

/// By its first bytes.
pub fn is_hdf5(path: &Path) -> bool {
    let mut magic = [0; 4];
    path.is_file()
        && std::fs::File::open(path).and_then(|mut file| std::io::Read::read_exact(&mut file, &mut magic)).is_ok()
        && magic == *b"\x89HDF"
}

/// HDF5 would write small datasets only as it closes them, where a failure goes unreported and then crashes it.
fn unbuffered() -> hdf5::FileBuilder {
    let mut builder = hdf5::File::with_options();
    builder.with_fapl(|access| access.sieve_buf_size(0));
    builder
}

/// A group, which knows its file for the sake of messages.
#[derive(Clone)]
pub struct Node {
    group: hdf5::Group,
    file: PathBuf,
}

impl Node {
    /// The root of a file, for reading.
    pub fn open(path: &Path) -> Result<Self> {
        let plain = std::fs::File::open(path).map_err(|cause| Error::opening(path, cause))?;
        let explained = |cause: hdf5::Error| {
            let is_locked = matches!(plain.try_lock_shared(), Err(std::fs::TryLockError::WouldBlock));
            match cause.to_string() {
                cause if is_locked || cause.contains("already open for write") => {
                    fault!("it is in use by another program")
                        .help("close it there; if that program has died, run `h5clear -s` on the file")
                }
                cause if cause.contains("lock") && !cause.contains("block") => {
                    fault!("it cannot be locked ({cause})").help("set HDF5_USE_FILE_LOCKING=FALSE")
                }
                cause => beyond_this_library(&cause).unwrap_or_else(|| {
                    fault!("this is not a whole HDF5 file ({cause})").help("restore it, or remove it and make it again")
                }),
            }
        };
        let file = hdf5::File::open(path).map_err(explained).at(path.display())?;
        match file.attr(VERSION_ATTRIBUTE).and_then(|attribute| attribute.read_scalar::<i64>()) {
            Ok(version) if version > FORMAT_VERSION => {
                Err(fault!("it has format {version}, and this program knows up to {FORMAT_VERSION}")
                    .help("use a newer Weiss")
                    .at(path.display()))
            }
            _ => Ok(Node { group: file.as_group()?, file: path.to_owned() }),
        }
    }

    /// Writes the file `path` anew, all or nothing.
    pub fn create(path: &Path, fill: impl FnOnce(&Node) -> Result<()>) -> Result<()> {
        Self::create_as(path, Durability::Synced, fill)
    }

    pub fn create_as(path: &Path, durability: Durability, fill: impl FnOnce(&Node) -> Result<()>) -> Result<()> {
        let replacement = Replacement::of(path)?;
        let file = unbuffered().create(&replacement.draft).map_err(|cause| write_failure(path, cause))?;
        Self::finish(file, replacement, durability, fill)
    }

    /// Changes the file `path`, all or nothing: HDF5 itself does not survive being killed while it writes.
    pub fn update(path: &Path, change: impl FnOnce(&Node) -> Result<()>) -> Result<()> {
        if !path.exists() {
            return Self::create(path, change);
        }
        Self::open(path)?;
        let replacement = Replacement::of(path)?;
        let copy = || std::io::copy(&mut std::fs::File::open(path)?, &mut std::fs::File::create(&replacement.draft)?);
        copy().map_err(|cause| write_failure(path, cause))?;
        let file = unbuffered().open_rw(&replacement.draft).map_err(|cause| write_failure(path, cause))?;
        Self::finish(file, replacement, Durability::Synced, change)
    }

    fn finish(
        file: hdf5::File,
        replacement: Replacement,
        durability: Durability,
        change: impl FnOnce(&Node) -> Result<()>,
    ) -> Result<()> {
        let path = &replacement.target;
        let seal = || {
            let attribute = file.attr(VERSION_ATTRIBUTE).or_else(|_| file.new_attr::<i64>().create(VERSION_ATTRIBUTE));
            attribute?.write_scalar(&FORMAT_VERSION)?;
            file.flush()
        };
        let root = Node { group: file.as_group()?, file: path.clone() };
        if let Err(error) = change(&root).and_then(|()| seal().map_err(|cause| write_failure(path, cause))) {
            // HDF5 crashes if it closes a file that it cannot write. The leak must not hold the disk's space.
            std::mem::forget((root, file));
            let _ = std::fs::File::create(&replacement.draft);
            return Err(error);
        }
        drop(root);
        file.close().map_err(|cause| write_failure(path, cause))?;
        replacement.commit(durability)
    }

    /// The file and the path of the entry `name`, for a message.
    pub fn place(&self, name: &str) -> String {
        format!("{}: {}", self.file.display(), format!("{}/{name}", self.group.name()).trim_matches('/'))
    }

    /// The kind of this group, under the present or the old name of that attribute.
    pub fn tag(&self) -> Option<String> {
        let attribute = self.group.attr("Format").or_else(|_| self.group.attr("TRIQS_HDF5_data_scheme")).ok()?;
        load::texts(&attribute).ok()??.pop()
    }

    pub fn has(&self, name: &str) -> bool {
        self.group.link_exists(name)
    }

    pub fn is_group(&self, name: &str) -> bool {
        self.group.loc_type_by_name(name).is_ok_and(|kind| kind == hdf5::LocationType::Group)
    }

    /// The number of values in the dataset `name`; 0 if there is none.
    pub fn length(&self, name: &str) -> f64 {
        self.group.dataset(name).map_or(0.0, |dataset| dataset.shape().iter().map(|&n| n as f64).product())
    }

    pub fn members(&self) -> Result<Vec<String>> {
        self.group.member_names().at(self.place(""))
    }

    pub fn get<T: Load>(&self, name: &str) -> Result<T> {
        if !self.has(name) {
            return Err(fault!("this entry is missing")
                .help("make the file again with the program that wrote it")
                .at(self.place(name)));
        }
        T::load(self, name)
    }

    pub fn get_if_present<T: Load>(&self, name: &str) -> Result<Option<T>> {
        self.has(name).then(|| self.get(name)).transpose()
    }

    /// Stores `value` in place of any entry `name`. Groups on the way are made as needed.
    pub fn put<'a>(&self, name: &str, value: impl Into<Value<'a>>) -> Result<()> {
        self.remove(name)?;
        value.into().store(&self.group, name).map_err(|cause| write_failure(&self.file, cause))
    }

    /// Copies the group `source`, which may be in another file, in place of any entry `name`.
    pub fn put_copy(&self, name: &str, source: &Node) -> Result<()> {
        self.remove(name)?;
        self.check_room_for(source)?;
        source.group.copy_to(&self.group, name).map_err(|cause| write_failure(&self.file, cause))
    }

    /// Copies the entry `name` of `source` to the same name here.
    pub fn copy_entry(&self, source: &Node, name: &str) -> Result<()> {
        if source.is_group(name) {
            return self.put_copy(name, &source.get(name)?);
        }
        self.remove(name)?;
        self.check_room_for(source)?;
        let dataset = source.group.dataset(name).at(source.place(name))?;
        dataset.copy_to(&self.group, name).map_err(|cause| write_failure(&self.file, cause))
    }

    /// HDF5 crashes if the disk fills during a copy.
    fn check_room_for(&self, source: &Node) -> Result<()> {
        let size = self.group.file()?.size() + source.group.file()?.size();
        can_grow(Path::new(&self.group.filename()), size).map_err(|cause| write_failure(&self.file, cause))
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        if self.has(name) { self.group.unlink(name).at(self.place(name)) } else { Ok(()) }
    }

    /// The group `name`, which is made if it is missing.
    pub fn ensure_group(&self, name: &str) -> Result<Node> {
        if !self.has(name) {
            self.put(name, Value::Group(Vec::new()))?;
        }
        self.get(name)
    }
}

#[cfg(test)]
mod tests {
    use hdf5::types::FixedAscii;

    use super::*;
    use crate::numeric::Mat;
    use crate::numeric::random::Random;

    #[test]
    fn values_read_back_and_lists_keep_their_order() {
        let folder = tempfile::tempdir().unwrap();
        let (path, mut random) = (folder.path().join("a.h5"), Random::new(1));
        let matrices: Vec<Mat> = (0..12).map(|_| random.matrix(2, 3).reversed_axes()).collect();
        Node::create(&path, |root| root.put("a/b", Value::list(&matrices))).unwrap();
        Node::update(&path, |root| root.put("c", Value::dict([("flag", true.into()), ("name", "Å".into())]))).unwrap();
        let root = Node::open(&path).unwrap();
        assert_eq!(root.get::<Vec<Mat>>("a/b").unwrap(), matrices);
        assert!(root.get::<bool>("c/flag").unwrap() && root.get::<String>("c/name").unwrap() == "Å");
        assert!(root.get::<f64>("a/b/3").unwrap_err().to_string().contains("a.h5: a/b/3"));
    }

    #[test]
    fn older_encodings_are_read() {
        let folder = tempfile::tempdir().unwrap();
        let (path, matrix) = (folder.path().join("a.h5"), Random::new(2).matrix(2, 2));
        let file = hdf5::File::create(&path).unwrap();
        file.new_dataset_builder().with_data(&matrix).create("compound").unwrap();
        file.new_dataset_builder().deflate(4).with_data(&matrix.mapv(|x| x.re as f32)).create("real").unwrap();
        file.new_dataset_builder().with_data(&[3i32, 1]).create("array").unwrap();
        file.new_dataset::<u8>().create("padded/0000000000").unwrap().write_scalar(&7u8).unwrap();
        file.new_dataset::<FixedAscii<5>>()
            .create("text")
            .unwrap()
            .write_scalar(&FixedAscii::<5>::from_ascii("w90").unwrap())
            .unwrap();
        file.close().unwrap();
        let root = Node::open(&path).unwrap();
        assert_eq!(root.get::<Mat>("compound").unwrap(), matrix);
        assert_eq!(root.get::<Mat>("real").unwrap(), matrix.mapv(|x| f64::from(x.re as f32).into()));
        assert_eq!([root.get::<Vec<usize>>("array").unwrap(), root.get("padded").unwrap()], [vec![3, 1], vec![7]]);
        assert_eq!(root.get::<String>("text").unwrap(), "w90");
    }

    #[test]
    fn a_failed_update_changes_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.h5");
        Node::create(&path, |root| root.put("x", 1.0)).unwrap();
        assert!(Node::update(&path, |root| root.put("x", 2.0).and(Err(fault!("stop")))).is_err());
        assert_eq!(Node::open(&path).unwrap().get::<f64>("x").unwrap(), 1.0);
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
