//! Passes each operation of the kernel on to the node's real folder, if the disk admits it.
//!
//! A new name, a rename and a removal are durable at once, as on a file system that journals them in order.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use fuser::*;
use parking_lot::Mutex;

use super::health::{Health, Operation};
use super::inodes::Inodes;
use super::unsynced::Unsynced;

/// castor adds files behind the kernel's back, and changes none while the node runs.
const CACHE_TIME: &Duration = &Duration::from_secs(1);
/// What a listing gives in place of an inode's number.
const UNKNOWN_INODE: INodeNo = INodeNo(0xffff_ffff);
/// An open file is found by its inode.
const NO_HANDLE: FileHandle = FileHandle(0);

pub struct Passthrough(Mutex<Folder>);

struct Folder {
    root: PathBuf,
    health: Arc<Mutex<Health>>,
    unsynced: Arc<Mutex<Unsynced>>,
    inodes: Inodes,
    /// Those of the folders that are open.
    listings: HashMap<u64, Vec<(OsString, FileType)>>,
    last_listing: u64,
}

pub fn mount(
    root: &Path,
    at: &Path,
    health: Arc<Mutex<Health>>,
    unsynced: Arc<Mutex<Unsynced>>,
) -> io::Result<impl Send + use<>> {
    let (root, inodes, listings) = (root.to_owned(), Inodes::new(), HashMap::new());
    let folder = Folder { root, health, unsynced, inodes, listings, last_listing: 0 };
    let mut config = Config::default();
    config.mount_options = vec![MountOption::FSName("castor".to_owned())];
    spawn_mount(Passthrough(Mutex::new(folder)), at, &config)
}

fn attributes(number: INodeNo, metadata: &Metadata) -> io::Result<FileAttr> {
    let attributes = FileAttr::try_from(metadata).map_err(|_| ErrorKind::InvalidData)?;
    Ok(FileAttr { ino: number, ..attributes })
}

impl Folder {
    fn child(&mut self, parent: INodeNo, name: &OsStr) -> io::Result<PathBuf> {
        Ok(self.inodes.get(parent)?.path.join(name))
    }

    /// Where the file really is.
    fn admit(&self, operation: Operation, path: &Path) -> io::Result<PathBuf> {
        self.health.lock().admit(operation, path)?;
        Ok(self.root.join(path))
    }

    fn entry(&mut self, path: &Path) -> io::Result<FileAttr> {
        let metadata = fs::symlink_metadata(self.root.join(path))?;
        attributes(self.inodes.look_up(path), &metadata)
    }

    fn attributes(&mut self, number: INodeNo) -> io::Result<FileAttr> {
        let inode = self.inodes.get(number)?;
        let metadata = match &inode.open {
            Some((file, _)) => file.metadata()?,
            None => fs::symlink_metadata(self.root.join(&inode.path))?,
        };
        attributes(number, &metadata)
    }

    fn file(&mut self, number: INodeNo) -> io::Result<Arc<File>> {
        let inode = self.inodes.get(number)?;
        match &inode.open {
            Some((file, _)) => Ok(file.clone()),
            None => Ok(File::options().read(true).write(true).open(self.root.join(&inode.path))?.into()),
        }
    }

    fn file_for(&mut self, operation: Operation, number: INodeNo) -> io::Result<Arc<File>> {
        self.health.lock().admit(operation, &self.inodes.get(number)?.path)?;
        self.file(number)
    }

    fn open(&mut self, number: INodeNo) -> io::Result<()> {
        let file = self.file(number)?;
        self.inodes.get(number)?.open.get_or_insert((file, 0)).1 += 1;
        Ok(())
    }

    fn make(
        &mut self,
        parent: INodeNo,
        name: &OsStr,
        make: impl FnOnce(PathBuf) -> io::Result<()>,
    ) -> io::Result<FileAttr> {
        let path = self.child(parent, name)?;
        make(self.admit(Operation::Create, &path)?)?;
        self.entry(&path)
    }

    fn remove(
        &mut self,
        parent: INodeNo,
        name: &OsStr,
        remove: fn(PathBuf) -> io::Result<()>,
    ) -> io::Result<()> {
        let path = self.child(parent, name)?;
        let real = self.admit(Operation::Other, &path)?;
        let metadata = fs::symlink_metadata(&real)?;
        remove(real)?;
        if metadata.nlink() == 1 {
            self.unsynced.lock().forget(metadata.ino());
        }
        self.inodes.unlink(&path);
        Ok(())
    }

    fn rename(&mut self, from: (INodeNo, &OsStr), to: (INodeNo, &OsStr)) -> io::Result<()> {
        let (from, to) = (self.child(from.0, from.1)?, self.child(to.0, to.1)?);
        fs::rename(self.admit(Operation::Other, &from)?, self.root.join(&to))?;
        self.inodes.rename(&from, &to);
        Ok(())
    }

    fn read(&mut self, number: INodeNo, offset: u64, size: u32) -> io::Result<Vec<u8>> {
        let file = self.file_for(Operation::Read, number)?;
        let mut data = vec![0; file.metadata()?.len().saturating_sub(offset).min(size.into()) as usize];
        file.read_exact_at(&mut data, offset)?;
        Ok(data)
    }

    fn write(&mut self, number: INodeNo, offset: u64, data: &[u8]) -> io::Result<()> {
        let file = self.file_for(Operation::Write, number)?;
        self.unsynced.lock().note_change(
            &file,
            &self.inodes.get(number)?.path,
            offset..offset + data.len() as u64,
        )?;
        file.write_all_at(data, offset)
    }

    fn change(&mut self, number: INodeNo, changes: SetAttr) -> io::Result<FileAttr> {
        if let Some(length) = changes.size {
            let file = self.file_for(Operation::Write, number)?;
            self.unsynced.lock().note_change(&file, &self.inodes.get(number)?.path, length..u64::MAX)?;
            file.set_len(length)?;
        }
        let real = self.root.join(&self.inodes.get(number)?.path);
        if let Some(mode) = changes.mode {
            fs::set_permissions(&real, Permissions::from_mode(mode.bits().into()))?;
        }
        if let Some(time) = changes.mtime.filter(|_| changes.size.is_none()) {
            let time = if let TimeOrNow::SpecificTime(time) = time { time } else { SystemTime::now() };
            File::open(real)?.set_modified(time)?;
        }
        self.attributes(number)
    }

    fn sync(&mut self, number: INodeNo) -> io::Result<()> {
        let inode = self.file_for(Operation::Other, number)?.metadata()?.ino();
        self.unsynced.lock().forget(inode);
        Ok(())
    }

    fn list(&mut self, number: INodeNo) -> io::Result<FileHandle> {
        let mut listing = Vec::new();
        for entry in fs::read_dir(self.root.join(&self.inodes.get(number)?.path))? {
            let entry = entry?;
            let kind = if entry.file_type()?.is_dir() { FileType::Directory } else { FileType::RegularFile };
            listing.push((entry.file_name(), kind));
        }
        self.last_listing += 1;
        self.listings.insert(self.last_listing, listing);
        Ok(FileHandle(self.last_listing))
    }
}

fn answer_entry(outcome: io::Result<FileAttr>, reply: ReplyEntry) {
    match outcome {
        Ok(attributes) => reply.entry(CACHE_TIME, &attributes, Generation(0)),
        Err(error) => reply.error(error.into()),
    }
}

fn answer_attributes(outcome: io::Result<FileAttr>, reply: ReplyAttr) {
    match outcome {
        Ok(attributes) => reply.attr(CACHE_TIME, &attributes),
        Err(error) => reply.error(error.into()),
    }
}

fn answer(outcome: io::Result<()>, reply: ReplyEmpty) {
    match outcome {
        Ok(()) => reply.ok(),
        Err(error) => reply.error(error.into()),
    }
}

#[rustfmt::skip]
impl Filesystem for Passthrough {
    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let mut folder = self.0.lock();
        answer_entry(folder.child(parent, name).and_then(|path| folder.entry(&path)), reply);
    }

    fn forget(&self, _: &Request, number: INodeNo, lookups: u64) {
        self.0.lock().inodes.forget(number, lookups);
    }

    fn getattr(&self, _: &Request, number: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        answer_attributes(self.0.lock().attributes(number), reply);
    }

    fn setattr(&self, _: &Request, number: INodeNo, changes: SetAttr, _: Option<FileHandle>, _: bool, reply: ReplyAttr) {
        answer_attributes(self.0.lock().change(number, changes), reply);
    }

    fn mkdir(
        &self, _: &Request, parent: INodeNo, name: &OsStr, _: Mode, _: Mode, _: Owner, _: &[SecurityContext<'_>],
        reply: ReplyEntry,
    ) {
        answer_entry(self.0.lock().make(parent, name, fs::create_dir), reply);
    }

    fn create(
        &self, _: &Request, parent: INodeNo, name: &OsStr, _: Mode, _: Mode, _: OpenFlags, _: bool, _: Owner,
        _: &[SecurityContext<'_>], reply: ReplyCreate,
    ) {
        let mut folder = self.0.lock();
        let made = folder.make(parent, name, |real| File::create_new(real).map(drop));
        match made.and_then(|made| folder.open(made.ino).map(|()| made)) {
            Ok(made) => reply.created(CACHE_TIME, &made, Generation(0), NO_HANDLE, FopenFlags::FOPEN_KEEP_CACHE),
            Err(error) => reply.error(error.into()),
        }
    }

    fn link(&self, _: &Request, number: INodeNo, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let mut folder = self.0.lock();
        let original = folder.inodes.get(number).map(|inode| inode.path.clone()).map(|path| folder.root.join(path));
        answer_entry(folder.make(parent, name, |real| fs::hard_link(original?, real)), reply);
    }

    fn unlink(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        answer(self.0.lock().remove(parent, name, fs::remove_file), reply);
    }

    fn rmdir(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        answer(self.0.lock().remove(parent, name, fs::remove_dir), reply);
    }

    fn rename(
        &self, _: &Request, parent: INodeNo, name: &OsStr, new_parent: INodeNo, new_name: &OsStr, flags: RenameFlags,
        _: Option<Owner>, reply: ReplyEmpty,
    ) {
        // The kernel has seen to it that nothing is replaced which must not be.
        if !RenameFlags::RENAME_NOREPLACE.contains(flags) {
            return reply.error(Errno::EINVAL);
        }
        answer(self.0.lock().rename((parent, name), (new_parent, new_name)), reply);
    }

    fn open(&self, _: &Request, number: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        match self.0.lock().open(number) {
            Ok(()) => reply.opened(NO_HANDLE, FopenFlags::FOPEN_KEEP_CACHE),
            Err(error) => reply.error(error.into()),
        }
    }

    fn release(
        &self, _: &Request, number: INodeNo, _: FileHandle, _: OpenFlags, _: Option<LockOwner>, _: bool, reply: ReplyEmpty,
    ) {
        if let Ok(inode) = self.0.lock().inodes.get(number) {
            inode.open = inode.open.take().filter(|open| open.1 > 1).map(|(file, count)| (file, count - 1));
        }
        reply.ok();
    }

    fn read(
        &self, _: &Request, number: INodeNo, _: FileHandle, offset: u64, size: u32, _: OpenFlags, _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        match self.0.lock().read(number, offset, size) {
            Ok(data) => reply.data(&data),
            Err(error) => reply.error(error.into()),
        }
    }

    fn write(
        &self, _: &Request, number: INodeNo, _: FileHandle, offset: u64, data: &[u8], _: WriteFlags, _: OpenFlags,
        _: Option<LockOwner>, reply: ReplyWrite,
    ) {
        match self.0.lock().write(number, offset, data) {
            Ok(()) => reply.written(data.len() as u32),
            Err(error) => reply.error(error.into()),
        }
    }

    fn fsync(&self, _: &Request, number: INodeNo, _: FileHandle, _: bool, reply: ReplyEmpty) {
        answer(self.0.lock().sync(number), reply);
    }

    fn opendir(&self, _: &Request, number: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        match self.0.lock().list(number) {
            Ok(handle) => reply.opened(handle, FopenFlags::empty()),
            Err(error) => reply.error(error.into()),
        }
    }

    fn readdir(&self, _: &Request, _: INodeNo, handle: FileHandle, offset: u64, mut reply: ReplyDirectory) {
        let folder = self.0.lock();
        for (next, (name, kind)) in (1..).zip(folder.listings.get(&handle.0).into_iter().flatten()).skip(offset as usize) {
            if reply.add(UNKNOWN_INODE, next, *kind, name) {
                break;
            }
        }
        reply.ok();
    }

    fn releasedir(&self, _: &Request, _: INodeNo, handle: FileHandle, _: OpenFlags, reply: ReplyEmpty) {
        self.0.lock().listings.remove(&handle.0);
        reply.ok();
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let folder = self.0.lock();
        let Ok(disk) = rustix::fs::statvfs(&folder.root) else { return reply.error(Errno::EIO) };
        let free = if matches!(*folder.health.lock(), Health::Full) { 0 } else { disk.f_bavail };
        let (block, name) = (disk.f_frsize as u32, disk.f_namemax as u32);
        reply.statfs(disk.f_blocks, free, free, disk.f_files, disk.f_ffree, block, name, block);
    }
}
