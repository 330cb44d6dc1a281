"""Reading and writing: tables, model files, fault trees and saved fits."""
