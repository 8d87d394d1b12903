"""The optimal approach."""
