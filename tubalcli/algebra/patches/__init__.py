"""Groups of similar patches in a clip of frames x channels x height x width. A picture is a clip of one frame."""
