//! The driver's error codes.

pub(crate) type Result<T = ()> = std::result::Result<T, Code>;

macro_rules! codes {
    ($($variant:ident = $number:literal, $name:literal, $text:literal;)+) => {
        /// The failures among `CUresult`'s values that can come about here.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Code {
            $(#[doc = $text] $variant,)+
            /// Any other number. Each release of NVIDIA's driver may add some.
            Other(u32),
        }

        impl Code {
            pub(crate) fn new(number: u32) -> Self {
                match number {
                    $($number => Self::$variant,)+
                    _ => Self::Other(number),
                }
            }

            pub(crate) fn number(self) -> u32 {
                match self {
                    $(Self::$variant => $number,)+
                    Self::Other(number) => number,
                }
            }

            /// Its name and its description, as C strings.
            pub(crate) fn words(self) -> Result<[&'static str; 2]> {
                match self {
                    $(Self::$variant => Ok([concat!("CUDA_ERROR_", $name, "\0"), concat!($text, "\0")]),)+
                    Self::Other(_) => Err(Self::InvalidValue),
                }
            }
        }
    };
}

codes! {
    InvalidValue = 1, "INVALID_VALUE", "an argument is out of range";
    OutOfMemory = 2, "OUT_OF_MEMORY", "out of memory";
    NotInitialized = 3, "NOT_INITIALIZED", "cuInit has not succeeded";
    StubLibrary = 34, "STUB_LIBRARY", "the library is a stub";
    NoDevice = 100, "NO_DEVICE", "there is no device";
    InvalidDevice = 101, "INVALID_DEVICE", "no device has that number";
    InvalidImage = 200, "INVALID_IMAGE", "the cubin is not valid";
    InvalidContext = 201, "INVALID_CONTEXT", "the thread has no live context";
    NoBinaryForGpu = 209, "NO_BINARY_FOR_GPU", "the cubin is for another GPU";
    InvalidPtx = 218, "INVALID_PTX", "the PTX does not compile";
    JitCompilerNotFound = 221, "JIT_COMPILER_NOT_FOUND", "the PTX compiler was not found";
    UnsupportedPtxVersion = 222, "UNSUPPORTED_PTX_VERSION", "the PTX is newer than the driver";
    Contained = 226, "CONTAINED", "an exception on the device was contained";
    InvalidHandle = 400, "INVALID_HANDLE", "a handle is not valid";
    IllegalState = 401, "ILLEGAL_STATE", "the stream's state does not allow that";
    NotFound = 500, "NOT_FOUND", "there is no such name";
    NotReady = 600, "NOT_READY", "the work has not finished";
    IllegalAddress = 700, "ILLEGAL_ADDRESS", "a kernel used an invalid address";
    LaunchFailed = 719, "LAUNCH_FAILED", "a kernel failed";
    SystemDriverMismatch = 803, "SYSTEM_DRIVER_MISMATCH", "the library and the kernel module differ";
    CaptureUnsupported = 900, "STREAM_CAPTURE_UNSUPPORTED", "that is not allowed during a capture";
    CaptureInvalidated = 901, "STREAM_CAPTURE_INVALIDATED", "an earlier error ended the capture";
}
